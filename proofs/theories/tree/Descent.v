(** Below the root, insert and delete on pages do what they do on the functional tree. *)
From Garland Require Export PageEdits.

(** Looks at child [i] on both sides at once. *)
Local Ltac child H i p t Ep Et :=
  generalize (forest_nth _ _ _ _ _ _ H i);
  match type of H with
  | forest _ _ ?ps ?ts _ _ =>
      destruct (nth_error ps i) as [p|] eqn:Ep; destruct (nth_error ts i) as [t|] eqn:Et
  end; try contradiction.

Section Descent.
  Variables (search : searcher) (P : policy) (alloc : store -> id).
  Hypothesis alloc_ok : allocates alloc.

  Lemma split_child_step s h p t F L i q :
    forest s (S h) [p] [t] F L -> owns s F -> unused s q ->
    becomes s F L (page_split_child P s p i q) (S h) [p] [split_child P i t].
  Proof.
    intros H Ho Hq. pose proof (becomes_refl _ _ _ _ _ _ H) as Hsame.
    apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & Hp & H).
    unfold page_split_child, split_child. rewrite Hp. cbn [top].
    child H i c tc Ec Et; auto. intros (n & Hc & Halike%(divide_alike P)).
    rewrite Hc. cbn [option_map].
    destruct (divide P n) as [[[l sep] r]|] eqn:D, (divide P (top tc)) as [[[l' sep'] r']|] eqn:D';
      try easy. subst sep'.
    apply nth_error_split in Ec as (pa & pb & -> & ?), Et as (ka & kb & -> & ?).
    rewrite !splice_1 by auto.
    apply (becomes_by_writing_parent s h p seps pa [c] pb ka [tc] kb); auto; try congruence.
    eauto using split_page_step.
  Qed.

  Lemma merge_children_step s h p t F L j : forest s (S h) [p] [t] F L -> owns s F ->
    match page_merge_children s p j, merge_children j t with
    | Some (s', freed), Some t' => becomes s F L s' (S h) [p] [t'] /\ unused s' freed
    | None, None => True
    | _, _ => False
    end.
  Proof.
    intros (seps & qs & kids & F' & -> & -> & Hp & H)%branch_inversion Ho.
    unfold page_merge_children, merge_children. rewrite Hp. cbn [top].
    destruct (nth_error seps j) as [sep|]; auto.
    child H j a ta Ea Eta; auto. intros (l & Hl & _).
    child H (S j) b tb Eb Etb; auto. intros (r & Hr & _). rewrite Hl, Hr.
    destruct (nth_error_pair _ _ _ _ Ea Eb) as (pa & pb & -> & ?).
    destruct (nth_error_pair _ _ _ _ Eta Etb) as (ka & kb & -> & ?). rewrite !splice_2 by auto.
    edestruct (becomes_by_writing_parent s h p seps pa [a; b] pb ka [ta; tb] kb F' L
                 (merge_pages s a b (join l sep r))) as [Hp1 Hdone];
      [..|split; [exact Hdone|]]; eauto using merge_pages_step; try congruence.
    split; [eauto using body_nonzero|]. revert Hp1.
    rewrite body_write, !body_merge_pages by eauto using body_nonzero. compare_ids.
  Qed.

  Lemma repair_step s h p t F L i : forest s (S h) [p] [t] F L -> owns s F ->
    becomes s F L (page_repair P alloc s p i) (S h) [p] [repair P i t].
  Proof.
    intros H Ho. unfold page_repair, repair.
    assert (page_size s p = size (top t) /\ page_child_is_thin P s p i = child_is_thin P i t)
      as [-> ->].
    { apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & Hp & H).
      unfold page_size, page_child_is_thin, child_is_thin. rewrite Hp. cbn [top]. split; auto.
      child H i c tc Ec Et; auto. intros (n & -> & Halike).
      destruct n, (top tc); cbn in *; now subst. }
    destruct (child_is_thin P i t); [|now apply split_child_step].
    generalize (merge_children_step _ _ _ _ _ _ (pair_at P (size (top t)) i) H Ho).
    destruct (page_merge_children _ _ _) as [[s' freed]|], (merge_children _ _); try easy.
    - intros [? ?]. eapply becomes_trans; eauto using split_child_step.
    - intros _. now apply split_child_step.
  Qed.

  Lemma replace_step k new h : forall s p t F L, forest s h [p] [t] F L -> owns s F ->
    becomes s F L (page_replace search P alloc h k new s p) h [p] [tree_replace search P h k new t].
  Proof.
    induction h as [|h IH]; intros s p t F L H Ho; cbn [page_replace tree_replace].
    - apply leaf_inversion in H as (es & -> & -> & -> & Hp). rewrite Hp.
      eapply write_leaf_step; eauto.
    - pose proof (becomes_refl _ _ _ _ _ _ H) as Hsame.
      apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & Hp & H).
      rewrite Hp. cbn [top]. generalize (route search seps k). intros i.
      child H i c tc Ec Et; auto. intros _.
      apply nth_error_split in Ec as (pa & pb & -> & ?), Et as (ka & kb & -> & ?).
      rewrite splice_1 by auto. eapply becomes_trans; [exact Ho| |intros ? ?; apply repair_step].
      destruct (becomes_in_parent s h p seps pa [c] pb ka [tc] kb F' L
                  (page_replace search P alloc h k new s c) [c] [tree_replace search P h k new tc])
        as [Hp1 Hdone]; auto; try congruence.
      apply Hdone; auto. intros x. compare_ids. subst x. now rewrite Hp1.
  Qed.
End Descent.
