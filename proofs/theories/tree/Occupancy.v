(** How full the nodes are: between [least] and [most] keys each, where [None] is no limit. The
    engine's invariant is the case of 1 and no limit, and the paper's order k that of k and 2k. *)
From Garland Require Export Tree.

Section Occupancy.
  Variables (least : nat) (most : option nat).

  Definition at_most (n : nat) : Prop := match most with Some m => n <= m | None => True end.
  Definition sized (t : tree) : Prop := least <= size (top t) /\ at_most (size (top t)).

  (** Every node below the top of [t] is [sized], and every leaf lies at depth [h]. *)
  Fixpoint stocked (h : nat) (t : tree) : Prop :=
    match h, top t with
    | 0, Leaf _ => True
    | S h, Branch seps kids =>
        length kids = S (length seps) /\ Forall (fun c => sized c /\ stocked h c) kids
    | _, _ => False
    end.

  (** The root needs only one key. *)
  Definition occupied (T : table) : Prop :=
    match T with
    | Empty => True
    | Rooted h t => 1 <= size (top t) /\ at_most (size (top t)) /\ stocked h t
    end.

  (** A node that is cut is at most [least] keys over the limit, since it is at worst a thin node
      joined to a full one. *)
  Record keeps (P : policy) : Prop := {
    keeps_lawful : lawful P;
    limits_positive : 1 <= least /\ at_most least;
    not_thin : forall n : node tree, thin P n = false -> least <= size n;
    is_thin : forall n : node tree, thin P n = true -> most <> None -> size n < least;
    not_cut : forall n : node tree, divide P n = None -> at_most (size n);
    is_cut : forall n l s r, divide P n = Some (l, s, r) -> at_most (size n - least) ->
      sized (Node l) /\ sized (Node r);
  }.

  Variables (search : searcher) (P : policy).
  Hypothesis P_keeps : keeps P.

  Local Ltac arithmetic :=
    pose proof (limits_positive P P_keeps); unfold sized, at_most in *; cbn [top size] in *;
    lengths; destruct most; lia.

  Lemma divide_stocked h t l s r : stocked h t -> divide P (top t) = Some (l, s, r) ->
    stocked h (Node l) /\ stocked h (Node r).
  Proof.
    pose proof (keeps_lawful P P_keeps).
    destruct h, t as [[es|seps kids]]; cbn [stocked top]; try easy.
    - intros _ (a & x & y & b & _ & -> & -> & _)%divide_leaf; auto.
    - intros [Hlen Hall] (sa & sb & ka & kb & -> & -> & -> & -> & ?)%divide_branch; auto.
      spread. lengths. intuition lia.
  Qed.

  Lemma join_stocked h l s r : stocked h l -> stocked h r ->
    let n := join (top l) s (top r) in
    stocked h (Node n) /\ size (top l) + size (top r) <= size n <= S (size (top l) + size (top r)).
  Proof.
    destruct h, l as [[a|sa ka]], r as [[b|sb kb]]; cbn; try easy; spread; lengths; intuition lia.
  Qed.

  Let fine h := Forall (fun c => sized c /\ stocked h c).

  Lemma split_child_stocked h seps ka c kb :
    length (ka ++ c :: kb) = S (length seps) -> fine h ka -> fine h kb -> stocked h c ->
    least <= size (top c) -> at_most (size (top c) - least) ->
    let t := split_child P (length ka) (Node (Branch seps (ka ++ c :: kb))) in
    stocked (S h) t /\ size (top t) <= S (length seps).
  Proof.
    unfold split_child, fine. cbn [top]. intros Hlen Ha Hb Hc Hmin Hmax.
    rewrite nth_error_exact by auto. destruct (divide P (top c)) as [[[l s] r]|] eqn:D.
    - destruct (divide_stocked _ _ _ _ _ Hc D), (is_cut P P_keeps _ _ _ _ D Hmax).
      rewrite splice_1 by auto. cbn [stocked top size]. rewrite splice_length by (lengths; lia).
      spread. lengths. intuition lia.
    - apply (not_cut P P_keeps) in D. cbn. spread. unfold sized at 2. intuition.
  Qed.

  Lemma rebalance_stocked h seps ka l r kb :
    length (ka ++ l :: r :: kb) = S (length seps) -> fine h ka -> fine h kb ->
    stocked h l -> stocked h r -> least <= size (top l) + size (top r) ->
    at_most (S (size (top l) + size (top r)) - least) ->
    exists merged,
      merge_children (length ka) (Node (Branch seps (ka ++ l :: r :: kb))) = Some merged /\
      let t := split_child P (length ka) merged in
      stocked (S h) t /\ size (top t) <= S (length seps).
  Proof.
    intros Hlen Ha Hb Hl Hr Hmin Hmax. unfold merge_children. cbn [top].
    destruct (cut_at seps (length ka)) as (sa & [|s sb] & -> & ?); try (lengths; lia).
    rewrite !nth_error_exact, nth_error_app2 by auto.
    replace (S (length ka) - length ka) with 1 by lia. cbn [nth_error].
    rewrite splice_1, splice_2 by auto. eexists. split; [reflexivity|].
    destruct (join_stocked h l s r Hl Hr) as [Hj Hsize].
    destruct (split_child_stocked h (sa ++ sb) ka (Node (join (top l) s (top r))) kb) as [? Hle];
      auto; try (clear Ha Hb; arithmetic).
    split; auto. etransitivity; [exact Hle|]. lengths. lia.
  Qed.

  Lemma repair_stocked h seps ka c kb :
    length (ka ++ c :: kb) = S (length seps) -> 1 <= length seps ->
    fine h ka -> fine h kb -> stocked h c -> at_most (size (top c) - 1) ->
    let t := repair P (length ka) (Node (Branch seps (ka ++ c :: kb))) in
    stocked (S h) t /\ size (top t) <= S (length seps).
  Proof.
    intros Hlen Hsibling Ha Hb Hc Hmax. unfold repair, child_is_thin. cbn [top size].
    rewrite nth_error_exact by auto. destruct (thin P (top c)) eqn:Hthin.
    2: { apply (not_thin P P_keeps) in Hthin. apply split_child_stocked; auto. arithmetic. }
    assert (Hpair : forall d, sized d -> at_most (S (size (top c) + size (top d)) - least)).
    { pose proof (is_thin P P_keeps _ Hthin) as Hsmall. unfold sized, at_most.
      destruct most; auto. intros. assert (size (top c) < least) by now apply Hsmall. lia. }
    set (j := pair_at P (length seps) (length ka)).
    assert (Hj : S j = length ka \/ j = length ka /\ j < length seps).
    { unfold j, pair_at. destruct (prefer_left P), (Nat.leb_spec (length seps) (length ka));
        cbn; lia. }
    clearbody j. destruct Hj as [Hj|[-> Hj]].
    - destruct ka as [|d ka _] using rev_ind; [easy|]. replace j with (length ka) by (lengths; lia).
      rewrite <- app_assoc in *. cbn [app] in *.
      apply Forall_app in Ha as [Ha [Hd ?]%Forall_inv]. specialize (Hpair d Hd).
      destruct (rebalance_stocked h seps ka d c kb) as (m & -> & ?); auto; arithmetic.
    - destruct kb as [|d kb]; [lengths; lia|].
      apply Forall_cons_iff in Hb as [[Hd ?] Hb]. specialize (Hpair d Hd).
      destruct (rebalance_stocked h seps ka c d kb) as (m & -> & ?); auto; arithmetic.
  Qed.

  Lemma tree_replace_stocked k new h : length new <= 1 -> forall t,
    stocked h t -> 1 <= size (top t) ->
    let t' := tree_replace search P h k new t in
    stocked h t' /\ size (top t') <= S (size (top t)).
  Proof.
    intros Hnew. induction h as [|h IH]; intros [[es|seps kids]] H Hsize; cbn in H; try easy;
      cbn [tree_replace top].
    - pose proof (leaf_replace_length search k new es). cbn. lia.
    - destruct (nth_error kids _) as [c|] eqn:E; [|cbn; auto].
      apply nth_error_split in E as (ka & kb & -> & <-). rewrite splice_1 by auto.
      destruct H as [Hlen [Ha [[Hsized Hc] Hb]%Forall_cons_iff]%Forall_app].
      destruct (IH c Hc); [arithmetic|]. apply repair_stocked; auto; arithmetic.
  Qed.

  Lemma settle_occupied h t : stocked h t -> at_most (size (top t) - 1) -> occupied (settle P h t).
  Proof.
    intros H Hmax. unfold settle. destruct (divide P (top t)) as [[[l s] r]|] eqn:D.
    - destruct (divide_stocked _ _ _ _ _ H D), (is_cut P P_keeps _ _ _ _ D); [arithmetic|].
      cbn. repeat split; auto. arithmetic.
    - apply (not_cut P P_keeps) in D. destruct t as [[[|e es]|[|s seps] kids]]; cbn [top].
      + exact I.
      + repeat split; auto. cbn. lia.
      + destruct h; [easy|]. destruct H as [Hlen H], kids as [|c [|]]; try easy.
        apply Forall_inv in H as [? ?]. repeat split; auto; arithmetic.
      + repeat split; auto. cbn. lia.
  Qed.

  Lemma replace_occupied k new T :
    length new <= 1 -> occupied T -> occupied (replace search P k new T).
  Proof.
    intros Hnew H. destruct T as [|h t]; cbn [replace].
    - destruct new; cbn; repeat split; auto; arithmetic.
    - destruct H as (Hmin & Hmax & H). destruct (tree_replace_stocked k new h Hnew t H Hmin).
      apply settle_occupied; auto. arithmetic.
  Qed.
End Occupancy.

(** The conditions on any policy are enough to keep every node non-empty. *)
Lemma lawful_keeps P : lawful P -> keeps 1 None P.
Proof.
  intros HP. split; cbn; auto; try easy.
  - intros [[|]|[|]]; cbn; try lia; now rewrite ?empty_leaf_thin, ?empty_branch_thin.
  - intros [es|seps kids] l s r; unfold divide.
    + destruct (leaf_cut P es) eqn:E; [|easy]. apply (leaf_cut_inside P HP) in E.
      intros [= <- _ <-]. unfold sized. cbn. lengths. lia.
    + destruct (branch_cut P seps) as [i|] eqn:E; [|easy]. apply (branch_cut_inside P HP) in E.
      remember (S i). intros [= <- _ <-]. unfold sized. cbn. lengths. lia.
Qed.
