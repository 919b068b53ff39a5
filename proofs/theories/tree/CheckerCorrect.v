(** The checker accepts exactly the graphs that represent a valid tree. *)
From Garland Require Export Checker LinkedReads.

Lemma forallb_spec {A} (f : A -> bool) (Q : A -> Prop) l :
  (forall x, f x = true <-> Q x) -> forallb f l = true <-> Forall Q l.
Proof. intros H. induction l; cbn; spread; rewrite ?andb_true_iff, ?H; tauto. Qed.

Lemma ltb_true a b : ltb a b = true <-> a << b.
Proof. compare_all; split; auto; try easy. intros. order. Qed.

Lemma ltb_false a b : ltb a b = false <-> b <<= a.
Proof. compare_all; split; auto; try easy. intros. order. Qed.

Lemma is_under_spec k hi : is_under k hi = true <-> under k hi.
Proof. destruct hi; [apply ltb_true|easy]. Qed.

Lemma is_sorted_spec ks : is_sorted ks = true <-> sorted ks.
Proof.
  induction ks as [|k ks IH]; [easy|]. cbn.
  now rewrite andb_true_iff, IH, (forallb_spec _ _ _ (ltb_true k)).
Qed.

Lemma is_row_spec test (Q : key -> option key -> tree -> Prop) hi seps :
  (forall lo hi c, test lo hi c = true <-> Q lo hi c) ->
  forall lo kids, is_row test lo hi seps kids = true <-> row Q lo hi seps kids.
Proof.
  intros H. induction seps as [|s seps IH]; intros lo kids.
  - destruct kids as [|c [|]]; cbn; rewrite ?H; split; try easy; auto using row; now inversion 1.
  - destruct kids; cbn; rewrite ?andb_true_iff, ?H, ?IH; split; try easy;
      inversion 1; auto using row.
Qed.

Lemma is_ordered_spec h : forall lo hi t, is_ordered h lo hi t = true <-> ordered h lo hi t.
Proof.
  induction h as [|h IH]; intros lo hi [[es|seps kids]]; cbn; try easy; [|now apply is_row_spec].
  rewrite !andb_true_iff, is_under_spec, is_sorted_spec.
  rewrite (forallb_spec _ (fun e => within lo hi (fst e))); [reflexivity|].
  intros e. unfold within. now rewrite andb_true_iff, negb_true_iff, ltb_false, is_under_spec.
Qed.

Lemma is_stocked_spec h : forall t, is_stocked h t = true <-> sized 1 None t /\ stocked 1 None h t.
Proof.
  induction h as [|h IH]; intros [[es|seps kids]]; cbn [is_stocked stocked top]; unfold sized at 1;
    rewrite !andb_true_iff, Nat.leb_le, ?Nat.eqb_eq, ?(forallb_spec _ _ _ IH); cbn; intuition easy.
Qed.

Lemma is_segment_spec s L : forall u, is_segment s u L = true <-> segment s u L 0%N.
Proof.
  induction L as [|p L IH]; [easy|]. intros u. cbn. destruct (links s p) as [[a b]|]; [|easy].
  rewrite !andb_true_iff, !N.eqb_eq, IH. intuition congruence.
Qed.

Lemma uses_exactly_spec s F : uses_exactly s F = true <-> forall x, count x F = live s x.
Proof.
  unfold uses_exactly. rewrite forallb_forall. split; intros H x; [|intros; now apply Nat.eqb_eq].
  destruct (in_dec N.eq_dec x (F ++ map fst s)) as [Hin|Hout]; [now apply Nat.eqb_eq, H|].
  rewrite in_app_iff, count_In in Hout. replace (live s x) with 0; [lia|].
  unfold live, body, get. replace (assoc s x) with (@None page); [now compare_ids|].
  clear H. induction s as [|[p pg] s IH]; cbn in *; auto. compare_ids; intuition congruence.
Qed.

Lemma load_sound s h : forall p t F L, load s h p = Some (t, F, L) -> forest s h [p] [t] F L.
Proof.
  induction h as [|h IH]; intros p t F L; cbn; destruct (body s p) as [[es|seps qs]|] eqn:Hp;
    try easy.
  - intros [= <- <- <-]. now apply one_leaf.
  - destruct (load_each _ qs) as [[[kids F'] L']|] eqn:E; [|easy]. intros [= <- <- <-].
    eapply one_branch; eauto. clear Hp. revert kids F' L' E.
    induction qs as [|q qs IHqs]; cbn; intros kids F L.
    + intros [= <- <- <-]. constructor.
    + destruct (load s h q) as [[[c F1] L1]|] eqn:E, (load_each _ qs) as [[[cs F2] L2]|]; try easy.
      intros [= <- <- <-]. apply (forest_app _ _ [q] [c]); auto.
Qed.

Lemma load_complete s h ps ts F L :
  forest s h ps ts F L -> load_each (load s h) ps = Some (ts, F, L).
Proof.
  induction 1 as [|? ? ? ? ? ? Hp _ IH|? ? ? ? ? ? ? ? ? ? ? Hp _ IH1 _ IH2]; cbn [load_each]; auto.
  - rewrite IH. cbn. now rewrite Hp.
  - rewrite IH2. cbn [load]. now rewrite Hp, IH1.
Qed.

Lemma fringe_within s h ps ts F L x : forest s h ps ts F L -> count x L <= count x F.
Proof. induction 1; counts; lia. Qed.

Theorem check_sound G T : check G = Accepted T -> represents G T /\ valid T.
Proof.
  unfold check. destruct (N.eqb_spec (root G) 0).
  - destruct (uses_exactly _ _) eqn:Hall; [|easy]. rewrite uses_exactly_spec in Hall.
    intros [= <-]. repeat split; auto. intros x. now rewrite <- Hall.
  - destruct (load _ _ _) as [[[t F] L]|] eqn:H; [|easy]. apply load_sound in H.
    destruct (uses_exactly _ _) eqn:Hall, (is_ordered _ _ _ _) eqn:Ho, (is_stocked _ _) eqn:Hs,
      (is_segment _ _ _) eqn:Hl; try easy.
    rewrite uses_exactly_spec in Hall. apply is_ordered_spec in Ho. apply is_segment_spec in Hl.
    apply is_stocked_spec in Hs as [[? ?] ?]. intros [= <-]. repeat split; auto.
    exists F, L. repeat split; auto. intros x.
    now rewrite (fringe_within _ _ _ _ _ _ x H), Hall, live_at_most_once.
Qed.

(** The checker raises no false alarm. *)
Theorem check_complete G T : represents G T -> valid T -> check G = Accepted T.
Proof.
  unfold check. destruct T as [|h t].
  - intros [-> H] _. cbn [N.eqb]. now rewrite (proj2 (uses_exactly_spec _ _)).
  - intros (-> & F & L & H & Hall & _ & Hl) (Ho & ? & ? & ?).
    destruct (forest_nth _ _ _ _ _ _ H 0) as (n & Hroot%body_nonzero & _). compare_ids.
    apply load_complete in H. cbn [load_each] in H.
    destruct (load _ _ _) as [[[t' F'] L']|]; [|easy]. rewrite !app_nil_r in H. invert H.
    now rewrite (proj2 (uses_exactly_spec _ _)), (proj2 (is_ordered_spec _ _ _ _)),
      (proj2 (is_stocked_spec _ _)), (proj2 (is_segment_spec _ _ _)).
Qed.

(** On an accepted graph, descents and linked scans agree with the sorted contents. *)
Theorem accepted_graph_reads search G T : searches search -> check G = Accepted T ->
  sorted (keys (entries T)) /\
  (forall k, graph_lookup search k G = fetch k (entries T)) /\
  (forall lo n, scan_from search lo n G = firstn n (from lo (entries T))) /\
  (forall lo hi n, scan_between search lo hi n G = firstn n (between lo hi (entries T))) /\
  (forall hi n, scan_back search hi n G = firstn n (rev (before hi (entries T)))).
Proof.
  intros Hs [? ?]%check_sound.
  repeat split; auto using entries_sorted, graph_lookup_correct, scan_from_correct,
    scan_between_correct, scan_back_correct.
Qed.
