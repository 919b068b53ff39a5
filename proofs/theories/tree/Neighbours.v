(** Several tables in one store: a change to one leaves the others alone. *)
From Garland Require Export Refinement.

Definition in_store (s : store) (G : graph) : graph :=
  {| pages := s; root := root G; height := height G |}.

(** A table of store [s] has become [T'], in [G']. The pages [others] are exactly as they were,
    links and all, and none of them is the table's. Any table among them is still there. *)
Definition spares_others (s : store) (others : list id) (G' : graph) (T' : table) : Prop :=
  (exists F', lies_in G' T' F' /\ owns (pages G') (F' ++ others)) /\
  (forall x, In x others -> get (pages G') x = get s x) /\
  (forall H U FU, incl FU others ->
     lies_in (in_store s H) U FU -> lies_in (in_store (pages G') H) U FU).

Lemma same_views s s' x : body s' x = body s x -> links s' x = links s x -> get s' x = get s x.
Proof. unfold body, links. destruct (get s' x) as [[]|], (get s x) as [[]|]; congruence. Qed.

Lemma lies_in_frame s s' G T F : (forall x, In x F -> get s' x = get s x) ->
  lies_in (in_store s G) T F -> lies_in (in_store s' G) T F.
Proof.
  destruct T as [|h t]; auto. intros Hsame (? & L & H1 & ? & Hlinks). cbn in *.
  split; auto. exists L. split; [|split; auto].
  - apply (forest_frame s); auto. intros x Hx%count_In. unfold body. now rewrite Hsame.
  - revert Hlinks. apply segment_frame. intros x Hx%count_In. unfold links. rewrite Hsame; auto.
    apply count_In. generalize (fringe_within _ _ _ _ _ _ H1 x). lia.
Qed.

Section Neighbours.
  Variables (search : searcher) (P : policy) (alloc : store -> id).
  Variables (G : graph) (T : table) (F others : list id).
  Hypotheses (alloc_ok : allocates alloc) (G_has_T : lies_in G T F)
    (apart : owns (pages G) (F ++ others)).

  Lemma replace_spares_others k new :
    spares_others (pages G) others (graph_replace search P alloc k new G) (replace search P k new T).
  Proof.
    destruct (replace_is_confined search P alloc alloc_ok k new G T F G_has_T) as (F' & ? & Hc).
    { intros x. specialize (apart x). counts. lia. }
    assert (Hsame : forall x, In x others ->
              get (pages (graph_replace search P alloc k new G)) x = get (pages G) x).
    { intros x Hx%count_In. specialize (apart x). pose proof (live_at_most_once (pages G) x).
      counts. apply same_views; apply Hc; lia. }
    split; [|split; auto].
    - exists F'. split; auto. intros x. generalize (apart x) (proj1 (Hc x)). counts. lia.
    - intros ? U FU ?. apply lies_in_frame. auto.
  Qed.

  Theorem insert_spares_other_tables k v :
    spares_others (pages G) others (graph_insert search P alloc k v G) (insert search P k v T).
  Proof. apply replace_spares_others. Qed.

  Theorem delete_spares_other_tables k :
    spares_others (pages G) others (graph_delete search P alloc k G) (delete search P k T).
  Proof. apply replace_spares_others. Qed.
End Neighbours.
