(** Insert and delete on pages do what they do on the functional tree, keep the links, and touch no
    page that is not the table's own. *)
From Garland Require Export Descent.

(** Pages [F] give way to pages [F']. None leaks, and every other page stays as it was. *)
Definition confined (s : store) (F : list id) (s' : store) (F' : list id) : Prop :=
  forall x, live s' x + count x F = live s x + count x F' /\
    (count x F = 0 -> live s x = 1 -> body s' x = body s x /\ links s' x = links s x).

Definition turns_into (s : store) (F : list id) (G : graph) (T : table) : Prop :=
  exists F', lies_in G T F' /\ confined s F (pages G) F'.

Lemma confined_owns s F s' F' : confined s F s' F' -> owns s F -> owns s' F'.
Proof. intros H Ho x. generalize (Ho x) (proj1 (H x)). lia. Qed.

(** A step on all of a table's pages, and then whatever is done to its root. *)
Lemma whole_step s F L s1 h ps ts G T :
  owns s F -> chain s L -> becomes s F L s1 h ps ts ->
  (forall F1 L1, forest s1 h ps ts F1 L1 -> owns s1 F1 -> chain s1 L1 -> turns_into s1 F1 G T) ->
  turns_into s F G T.
Proof.
  intros Ho Hchain (F1 & L1 & H & [Hacc Hframe Hnext Hlinks]) Hrest.
  specialize (Hnext [] []). specialize (Hlinks [] []). rewrite !app_nil_r in *.
  assert (H1 : confined s F s1 F1) by (intros x; auto).
  destruct (Hrest F1 L1) as (F2 & ? & H2); eauto using confined_owns. exists F2. split; auto.
  intros x. destruct (H1 x) as [? E1], (H2 x) as [? E2]. pose proof (live_at_most_once s1 x).
  split; [lia|]. intros. destruct E1 as [<- <-]; auto. apply E2; lia.
Qed.

Lemma confined_new s F p n : unused s p -> confined s F (write s p n) (p :: F).
Proof.
  intros [? Hp] x. unfold live. rewrite body_write, links_write by auto. counts.
  compare_ids; subst; rewrite ?Hp; split; auto; lia.
Qed.

Lemma confined_free s F p : owns s (p :: F) -> confined s (p :: F) (free s p) F.
Proof.
  intros Ho x. generalize (Ho x) (live_at_most_once s x). unfold live.
  rewrite body_free, links_free. counts. compare_ids; split; auto; lia.
Qed.

Lemma new_root_step s h ps ts F L p seps :
  forest s h ps ts F L -> owns s F -> chain s L -> unused s p ->
  turns_into s F {| pages := write s p (Branch seps ps); root := p; height := S h |}
             (Rooted (S h) (Node (Branch seps ts))).
Proof.
  intros H Ho Hchain Hnew. exists (p :: F). split; [|now apply confined_new].
  destruct Hnew as [Hp0 Hp]. split; auto. exists L. cbn [pages root]. split.
  - eapply one_branch; [now rewrite body_write, N.eqb_refl|]. apply (forest_frame s); auto.
    intros x. generalize (Ho x). rewrite body_write by auto. compare_ids. subst. unfold live.
    rewrite Hp. lia.
  - revert Hchain. apply chain_frame. intros x. apply links_write_branch; auto.
    now rewrite links_body, Hp.
Qed.

Section Refinement.
  Variables (search : searcher) (P : policy) (alloc : store -> id).
  Hypothesis alloc_ok : allocates alloc.

  Lemma settle_step s p h t F L : forest s h [p] [t] F L -> owns s F -> chain s L ->
    turns_into s F (graph_settle P alloc s p h) (settle P h t).
  Proof.
    intros H Ho Hchain.
    assert (Hsame : turns_into s F {| pages := s; root := p; height := h |} (Rooted h t)).
    { exists F. split; [cbn; eauto|now intros x]. }
    destruct (forest_nth _ _ _ _ _ _ H 0) as (n & Hn & Halike%(divide_alike P)).
    unfold graph_settle, settle. rewrite Hn.
    destruct (divide P n) as [[[l sep] r]|] eqn:D, (divide P (top t)) as [[[l' sep'] r']|] eqn:D';
      try contradiction.
    - subst sep'. eapply whole_step; [exact Ho|exact Hchain| |].
      + eapply split_page_step with (q := alloc s); eauto.
      + intros. eapply new_root_step; eauto.
    - destruct h.
      + apply leaf_inversion in H as (es & -> & -> & -> & Hp). rewrite Hp in Hn. invert Hn.
        destruct es; auto. exists []. split; [easy|now apply confined_free].
      + apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & Hp & H).
        rewrite Hp in Hn. invert Hn. cbn [top]. destruct seps; auto.
        apply forest_length in H as Hlen.
        destruct qs as [|c [|]], kids as [|tc [|]]; auto; try easy.
        exists F'. split; [|now apply confined_free]. split; auto. exists L.
        cbn [pages root pred]. split.
        * apply (forest_frame s); auto. intros x. generalize (Ho x) (live_at_most_once s x).
          rewrite body_free. counts. compare_ids. lia.
        * revert Hchain. apply chain_frame. intros x. rewrite links_free. compare_ids.
          subst. now rewrite links_body, Hp.
  Qed.

  Lemma replace_is_confined k new G T F : lies_in G T F -> owns (pages G) F ->
    turns_into (pages G) F (graph_replace search P alloc k new G) (replace search P k new T).
  Proof.
    unfold graph_replace. destruct T as [|h t]; cbn [replace].
    - intros [Hroot ->] _. rewrite Hroot. cbn [N.eqb]. destruct (is_nil new); [now exists []|].
      exists [alloc (pages G)]. split; [|now apply confined_new].
      destruct (alloc_ok (pages G)) as [Hp0 Hp]. set (p := alloc _) in *.
      split; auto. exists [p]. cbn [pages root]. split; [|split].
      + apply one_leaf. now rewrite body_write, N.eqb_refl.
      + intros x. cbn. compare_ids; auto.
      + split; [|exact I]. rewrite links_write, N.eqb_refl by auto. unfold prev_of, next_of.
        now rewrite links_body, Hp.
    - intros (-> & L & H & Hchain) Ho.
      destruct (forest_nth _ _ _ _ _ _ H 0) as (n & Hroot%body_nonzero & _). compare_ids.
      eapply whole_step; [exact Ho|exact Hchain|apply replace_step; eauto|apply settle_step].
  Qed.

  Lemma replace_refines k new G T : represents G T ->
    represents (graph_replace search P alloc k new G) (replace search P k new T).
  Proof.
    rewrite !represents_alone. intros (F & H & Hall).
    destruct (replace_is_confined k new G T F H) as (F' & ? & Hc); [intros x; now rewrite Hall|].
    exists F'. split; auto. intros x. generalize (Hall x) (proj1 (Hc x)). lia.
  Qed.

  Theorem graph_insert_refines k v G T : represents G T ->
    represents (graph_insert search P alloc k v G) (insert search P k v T).
  Proof. apply replace_refines. Qed.

  Theorem graph_delete_refines k G T : represents G T ->
    represents (graph_delete search P alloc k G) (delete search P k T).
  Proof. apply replace_refines. Qed.
End Refinement.
