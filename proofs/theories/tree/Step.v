(** Local reasoning: a change to some subtrees' pages leaves the rest of the tree as it was. *)
From Garland Require Export Forest.

(** The pages [F] exist, and none is listed twice. *)
Definition owns (s : store) (F : list id) : Prop := forall x, count x F <= live s x.

(** From [s] to [s'], pages [F] give way to pages [F'], and their leaves [L] to [L']. *)
Record step (s : store) (F L : list id) (s' : store) (F' L' : list id) : Prop := {
  step_accounts : forall x, live s' x + count x F = live s x + count x F';
  step_frame : forall x, count x F = 0 -> live s x = 1 -> body s' x = body s x;
  step_chain : forall A B, chain s (A ++ L ++ B) -> chain s' (A ++ L' ++ B);
  (** The leaf after [L] may get a new back link. *)
  step_links : forall A B x, chain s (A ++ L ++ B) ->
    count x F = 0 -> live s x = 1 -> count x B = 0 -> links s' x = links s x;
}.

(** After such a step, pages [ps] hold the trees [ts]. *)
Definition becomes s F L s' h ps ts : Prop :=
  exists F' L', forest s' h ps ts F' L' /\ step s F L s' F' L'.

Lemma becomes_refl s h ps ts F L : forest s h ps ts F L -> becomes s F L s h ps ts.
Proof. exists F, L. now repeat (split; auto). Qed.

Lemma becomes_trans s F L s1 h ps ts s2 ps' ts' :
  owns s F -> becomes s F L s1 h ps ts ->
  (forall F1 L1, forest s1 h ps ts F1 L1 -> owns s1 F1 -> becomes s1 F1 L1 s2 h ps' ts') ->
  becomes s F L s2 h ps' ts'.
Proof.
  intros Ho (F1 & L1 & H1 & [A1 B1 C1 D1]) Hnext.
  destruct (Hnext F1 L1 H1) as (F2 & L2 & H2 & [A2 B2 C2 D2]).
  { intros x. specialize (Ho x). specialize (A1 x). lia. }
  exists F2, L2. split; auto. split; auto; [intros x..|intros A B x];
    generalize (A1 x) (A2 x) (live_at_most_once s1 x); intros.
  - lia.
  - rewrite B2, B1; auto; lia.
  - rewrite (D2 A B), (D1 A B); auto; lia.
Qed.

(** A change to a run [pm] of the children of [p] does not touch [p], and becomes a change to [p]
    once [p] names the new run. *)
Lemma becomes_in_parent s h p seps pa pm pb ka km kb F L s1 pm' km' :
  body s p = Some (Branch seps (pa ++ pm ++ pb)) ->
  forest s h (pa ++ pm ++ pb) (ka ++ km ++ kb) F L -> owns s (p :: F) ->
  length pa = length ka -> length pm = length km ->
  (forall Fm Lm, forest s h pm km Fm Lm -> owns s Fm -> becomes s Fm Lm s1 h pm' km') ->
  body s1 p = body s p /\
  forall s2 seps',
    (forall x, body s2 x =
               if N.eqb x p then Some (Branch seps' (pa ++ pm' ++ pb)) else body s1 x) ->
    (forall x, links s2 x = links s1 x) ->
    becomes s (p :: F) L s2 (S h) [p] [Node (Branch seps' (ka ++ km' ++ kb))].
Proof.
  intros Hp H Ho La Lm Hrun.
  apply forest_split in H as (Fa & Xa & ? & ? & -> & -> & Ha & H); auto.
  apply forest_split in H as (Fm & Xm & Fb & Xb & -> & -> & Hm & Hb); auto.
  destruct (Hrun _ _ Hm) as (Fm' & Xm' & Hm' & [Hacc Hframe Hchain Hothers]).
  { intros x. specialize (Ho x). counts. lia. }
  assert (Hfacts : forall x,
    (if N.eqb x p then 1 else 0) + count x Fa + count x Fm + count x Fb <= live s x /\
    live s x <= 1 /\ live s1 x <= 1 /\ live s1 x + count x Fm = live s x + count x Fm').
  { intros x. specialize (Ho x). counts. repeat split; auto using live_at_most_once. lia. }
  assert (Hp1 : body s1 p = body s p).
  { specialize (Hfacts p). rewrite N.eqb_refl in Hfacts. apply Hframe; lia. }
  split; auto. intros s2 seps' Hbody Hlinks.
  exists (p :: Fa ++ Fm' ++ Fb), (Xa ++ Xm' ++ Xb). split; [|split].
  - eapply one_branch; [now rewrite Hbody, N.eqb_refl|].
    repeat apply forest_app; (eapply forest_frame; [eassumption|]); intros x Hx;
      specialize (Hfacts x); rewrite Hbody; destruct (N.eqb x p); auto; try apply Hframe; lia.
  - intros x. replace (live s2 x) with (live s1 x); [specialize (Hacc x); counts; lia|].
    unfold live. rewrite Hbody. compare_ids. subst. now rewrite Hp1, Hp.
  - intros x. counts. rewrite Hbody. destruct (N.eqb x p); [lia|]. intros. apply Hframe; lia.
  - intros A B. specialize (Hchain (A ++ Xa) (Xb ++ B)). revert Hchain. reassociate.
    eauto using chain_frame.
  - intros A B x Hwhole Hx ? ?. pose proof (fringe_within _ _ _ _ _ _ Hb x). rewrite Hlinks.
    apply (Hothers (A ++ Xa) (Xb ++ B)); [revert Hwhole; now reassociate|counts; lia..].
Qed.

Lemma becomes_by_writing_parent s h p seps pa pm pb ka km kb F L s1 pm' km' seps' :
  body s p = Some (Branch seps (pa ++ pm ++ pb)) ->
  forest s h (pa ++ pm ++ pb) (ka ++ km ++ kb) F L -> owns s (p :: F) ->
  length pa = length ka -> length pm = length km ->
  (forall Fm Lm, forest s h pm km Fm Lm -> owns s Fm -> becomes s Fm Lm s1 h pm' km') ->
  body s1 p = body s p /\
  becomes s (p :: F) L (write s1 p (Branch seps' (pa ++ pm' ++ pb))) (S h) [p]
          [Node (Branch seps' (ka ++ km' ++ kb))].
Proof.
  intros Hp H Ho La Lm Hrun. pose proof (body_nonzero _ _ _ Hp).
  destruct (becomes_in_parent _ _ _ _ _ _ _ _ _ _ _ _ _ _ _ Hp H Ho La Lm Hrun) as [Hp1 Hdone].
  split; auto. apply Hdone; intros x; [now apply body_write|].
  apply links_write_branch; auto. now rewrite links_body, Hp1, Hp.
Qed.
