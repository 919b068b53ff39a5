(** Reading an ordered tree is reading its contents. *)
From Garland Require Export Order.

Lemma tree_reads search k h : searches search -> forall lo hi t,
  ordered h lo hi t -> within lo hi k ->
  tree_find search h k t = fetch k (contents t) /\ tree_from search h k t = from k (contents t).
Proof.
  intros Hs. induction h as [|h IH]; intros lo hi [[es|seps kids]] H Hk; cbn in H; try easy;
    cbn [tree_find tree_from top contents].
  - destruct (leaf_search search Hs k es); tauto.
  - destruct (row_route search h lo hi seps kids k)
      as (ka & c & kb & lo' & hi' & -> & <- & Hc & Hk' & Ha & Hb & _); auto.
    rewrite nth_error_exact, skipn_exact, flat_map_app by auto. cbn [flat_map].
    destruct (locality k _ (contents c) _ Ha Hb) as (_ & _ & -> & ->).
    now destruct (IH _ _ _ Hc Hk') as [-> ->].
Qed.
