(** Splits and merges keep a tree ordered and leave its contents alone, so a write changes exactly
    one key. *)
From Garland Require Export Order.

Lemma join_ordered h lo s hi l r : ordered h lo (Some s) l -> ordered h s hi r ->
  let t := Node (join (top l) s (top r)) in
  ordered h lo hi t /\ contents t = contents l ++ contents r.
Proof.
  destruct h, l as [[a|sa ka]], r as [[b|sb kb]]; cbn; try easy; intros Hl Hr; split; auto.
  - now apply (bounded_app lo s).
  - apply row_app; eauto using row_length.
  - apply flat_map_app.
Qed.

Lemma merge_children_ordered h lo hi j t t' :
  ordered (S h) lo hi t -> merge_children j t = Some t' ->
  ordered (S h) lo hi t' /\ contents t' = contents t.
Proof.
  destruct t as [[|seps kids]]; [easy|]. unfold merge_children. cbn [top ordered]. intros H.
  destruct (nth_error seps j) as [s|] eqn:Es; [|easy].
  destruct (nth_error kids j) as [l|] eqn:El; [|easy].
  destruct (nth_error kids (S j)) as [r|] eqn:Er; [|easy].
  apply nth_error_split in Es as (sa & sb & -> & <-).
  destruct (nth_error_pair _ _ _ _ El Er) as (ka & kb & -> & Hlen).
  rewrite splice_1, splice_2 by auto. intros [= <-].
  apply (row_window _ hi [s] [l; r]) in H as (lo' & hi' & H & Hback); auto.
  inversion H as [|? ? ? ? ? ? Hl Hrest]; subst. inversion Hrest as [? ? ? Hr|]; subst.
  destruct (join_ordered _ _ _ _ _ _ Hl Hr) as [Hj Ec]. split.
  - apply (Hback [] [_]). now constructor.
  - set (joined := Node (join _ _ _)) in *. cbn [contents]. rewrite !flat_map_app.
    cbn [flat_map]. rewrite Ec. now reassociate.
Qed.

(** What may stand at key [k] after a write: nothing, or one entry. *)
Definition at_key (k : key) (new : list entry) := new = [] \/ exists v, new = [(k, v)].

Section Writes.
  Variables (search : searcher) (P : policy).
  Hypotheses (search_ok : searches search) (P_ok : lawful P).

  Lemma divide_ordered h lo hi t l s r : ordered h lo hi t -> divide P (top t) = Some (l, s, r) ->
    row (ordered h) lo hi [s] [Node l; Node r] /\
    contents t = contents (Node l) ++ contents (Node r).
  Proof.
    destruct h, t as [[es|seps kids]]; cbn [ordered top]; try easy; intros H D.
    - apply divide_leaf in D as (a & x & y & b & -> & -> & -> & Es); auto. split; auto.
      destruct H as (_ & Hs & [Ha Hb]%all_keys_app). rewrite keys_app in Hs.
      apply sorted_app in Hs as (Sa & Sb & Hab).
      assert (Hxy : fst x << fst y).
      { rewrite keys_app in Hab. cbn in Hab. spread. tauto. }
      apply (separator_separates P P_ok) in Hxy as [Hx Hy]. rewrite <- Es in *. clear Es Hab.
      assert (Hleft : all_below s (a ++ [x])).
      { apply all_keys_app. split; [|now constructor]. rewrite keys_app in Sa.
        apply sorted_app in Sa as (_ & _ & Sa%Forall_keys). weaken Sa. invert H. order. }
      assert (Hright : all_keys (fun z => s <<= z) (y :: b)).
      { constructor; auto. destruct Sb as [Sb%Forall_keys _]. weaken Sb. order. }
      apply row_cons; [|apply row_last]; (split; [|split]); auto.
      + apply all_keys_app in Ha as [_ [Hlo _]%Forall_inv]. cbn. order.
      + weaken (Forall_and Ha Hleft). split; apply H.
      + apply Forall_inv in Hb as [_ Hhi]. eauto using under_trans.
      + weaken (Forall_and Hb Hright). split; apply H.
    - apply divide_branch in D as (sa & sb & ka & kb & -> & -> & -> & -> & Hlen);
        eauto using row_length.
      apply row_app in H as [? ?]; auto. split; [now repeat constructor|apply flat_map_app].
  Qed.

  Lemma split_child_ordered h lo hi i t : ordered (S h) lo hi t ->
    ordered (S h) lo hi (split_child P i t) /\ contents (split_child P i t) = contents t.
  Proof.
    destruct t as [[|seps kids]]; [easy|]. unfold split_child. cbn [top]. intros H.
    destruct (nth_error kids i) as [c|] eqn:Ec; auto.
    destruct (divide P (top c)) as [[[l s] r]|] eqn:D; auto.
    apply nth_error_split in Ec as (ka & kb & -> & <-). cbn in H. apply row_length in H as Hlen.
    destruct (cut_at seps (length ka)) as (sa & sb & -> & ?); [lengths; lia|].
    rewrite splice_0, splice_1 by auto.
    apply (row_window _ hi [] [c]) in H as (lo' & hi' & H & Hback); auto.
    inversion H as [? ? ? Hc|]; subst.
    destruct (divide_ordered _ _ _ _ _ _ _ Hc D) as [Hrow Ec]. split; [now apply Hback|].
    remember (Node l). remember (Node r). cbn [contents]. rewrite !flat_map_app. cbn [flat_map].
    rewrite Ec. now reassociate.
  Qed.

  Lemma repair_ordered h lo hi i t : ordered (S h) lo hi t ->
    ordered (S h) lo hi (repair P i t) /\ contents (repair P i t) = contents t.
  Proof.
    intros H. unfold repair. destruct (child_is_thin P i t); [|now apply split_child_ordered].
    destruct (merge_children _ t) eqn:E; [|now apply split_child_ordered].
    destruct (merge_children_ordered _ _ _ _ _ _ H E) as [? <-]. now apply split_child_ordered.
  Qed.

  Lemma tree_replace_ordered k new h : at_key k new -> forall lo hi t,
    ordered h lo hi t -> within lo hi k ->
    ordered h lo hi (tree_replace search P h k new t) /\
    contents (tree_replace search P h k new t) =
      before k (contents t) ++ new ++ after k (contents t).
  Proof.
    intros Hnew. induction h as [|h IH]; intros lo hi [[es|seps kids]] H Hk; cbn in H; try easy;
      cbn [tree_replace top].
    - destruct H as (? & Hs & Hall). rewrite leaf_replace_correct by auto. repeat split; auto.
      + destruct Hnew as [->|[v ->]]; [now apply drop_sorted|now apply put_sorted].
      + rewrite !all_keys_app. repeat split; try now apply Forall_filter.
        destruct Hnew as [->|[v ->]]; now constructor.
    - destruct (row_route search h lo hi seps kids k)
        as (ka & c & kb & lo' & hi' & -> & <- & Hc & Hk' & Ha & Hb & Hback); auto.
      rewrite nth_error_exact, splice_1 by auto. destruct (IH _ _ _ Hc Hk') as [Hc' Ec].
      edestruct (repair_ordered h lo hi (length ka)) as [Hr ->]; [|split; [exact Hr|]].
      { now apply Hback. }
      cbn [contents app]. rewrite !flat_map_app. cbn [flat_map]. rewrite Ec.
      destruct (locality k _ (contents c) _ Ha Hb) as (-> & -> & _). now reassociate.
  Qed.

  Definition table_ordered (T : table) : Prop :=
    match T with Empty => True | Rooted h t => ordered h [] None t end.

  Lemma settle_ordered h t : ordered h [] None t ->
    table_ordered (settle P h t) /\ entries (settle P h t) = contents t.
  Proof.
    intros H. unfold settle. destruct (divide P (top t)) as [[[l s] r]|] eqn:D.
    - destruct (divide_ordered _ _ _ _ _ _ _ H D) as [? ->]. split; auto.
      cbn. now rewrite app_nil_r.
    - destruct t as [[[|]|[|] [|c [|]]]]; cbn [top]; try now split.
      destruct h; invert H. cbn. now rewrite app_nil_r.
  Qed.

  Lemma replace_ordered k new T : at_key k new -> table_ordered T ->
    table_ordered (replace search P k new T) /\
    entries (replace search P k new T) = before k (entries T) ++ new ++ after k (entries T).
  Proof.
    intros Hnew H. destruct T as [|h t]; cbn [replace entries].
    - destruct Hnew as [->|[v ->]]; cbn; repeat split; auto.
      constructor; auto using within_everything.
    - destruct (tree_replace_ordered k new h Hnew _ _ _ H (within_everything k)) as [? <-].
      now apply settle_ordered.
  Qed.
End Writes.
