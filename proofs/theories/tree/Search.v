(** Search in a node: what it must return, and two ways to find it. *)
From Garland Require Export Key.

Definition searcher := list key -> key -> nat.

(** Among sorted keys, a search counts those that lie below the probe. *)
Definition searches (search : searcher) : Prop :=
  forall ks k, sorted ks ->
    exists a b, ks = a ++ b /\ search ks k = length a /\
      Forall (fun x => x << k) a /\ Forall (fun x => k <<= x) b.

Fixpoint linear_search (ks : list key) (k : key) : nat :=
  match ks with
  | x :: rest => if ltb x k then S (linear_search rest k) else 0
  | [] => 0
  end.

Theorem linear_search_correct : searches linear_search.
Proof.
  intros ks k. induction ks as [|x ks IH]; cbn.
  - exists [], []. auto.
  - intros [Hx (a & b & E & Hn & Ha & Hb)%IH]. destruct (ltb_spec x k).
    + exists (x :: a), b. rewrite Hn, E. auto.
    + exists [], (x :: ks). repeat split; auto. constructor; auto. weaken Hx. order.
Qed.

(** The specification leaves no choice. *)
Lemma search_is_linear search ks k :
  searches search -> sorted ks -> search ks k = linear_search ks k.
Proof.
  intros H Hs. destruct (H ks k Hs) as (a & b & -> & -> & Ha & Hb). clear H Hs.
  induction Ha; cbn; [destruct Hb; cbn|]; compare_all; auto.
Qed.

(** Finds the first index from [base] on at which [below] fails. How the window shrinks does not
    depend on what the probes answer, which is what lets the engine's loop run without a branch. *)
Fixpoint bisect (fuel : nat) (below : nat -> bool) (base size : nat) : nat :=
  match fuel, size with
  | 0, _ | _, 0 => base
  | _, 1 => if below base then S base else base
  | S fuel, _ =>
      let half := Nat.div2 size in
      bisect fuel below (if below (base + half) then base + half else base) (size - half)
  end.

Lemma bisect_correct below answer fuel : forall base size,
  size <= fuel -> base <= answer <= base + size ->
  (forall i, base <= i < base + size -> below i = (i <? answer)) ->
  bisect fuel below base size = answer.
Proof.
  induction fuel as [|fuel IH]; intros base size Hf Ha Hb; [cbn; lia|].
  destruct size as [|[|n]]; cbn [bisect]; [lia| |].
  - rewrite Hb by lia. destruct (Nat.ltb_spec base answer); lia.
  - pose proof (Nat.div2_odd (S (S n))) as Hd. set (half := Nat.div2 _) in *.
    assert (1 <= half /\ 2 * half <= S (S n)) by (destruct (Nat.odd _); cbn [Nat.b2n] in Hd; lia).
    rewrite Hb by lia.
    destruct (Nat.ltb_spec (base + half) answer); apply IH; try lia; intros; apply Hb; lia.
Qed.

Definition partition_point (below : key -> bool) (ks : list key) : nat :=
  bisect (length ks) (fun i => below (nth i ks [])) 0 (length ks).

Lemma partition_point_bound below ks : partition_point below ks <= length ks.
Proof.
  enough (H : forall f fuel base size, bisect fuel f base size <= base + size) by apply H.
  induction fuel as [|fuel IH]; intros base [|[|n]]; cbn [bisect]; try lia.
  - destruct (f base); lia.
  - etransitivity; [apply IH|]. pose proof (Nat.lt_div2 (S (S n))). destruct (f _); lia.
Qed.

Lemma partition_point_correct below a b :
  Forall (fun x => below x = true) a -> Forall (fun x => below x = false) b ->
  partition_point below (a ++ b) = length a.
Proof.
  rewrite !Forall_nth. intros Ha Hb. apply bisect_correct; lengths; try lia.
  intros i Hi. destruct (Nat.ltb_spec i (length a)).
  - rewrite app_nth1; auto.
  - rewrite app_nth2 by lia. apply Hb. lia.
Qed.

Definition binary_search : searcher := fun ks k => partition_point (fun x => ltb x k) ks.

Theorem binary_search_correct : searches binary_search.
Proof.
  intros ks k Hs. destruct (linear_search_correct ks k Hs) as (a & b & -> & _ & Ha & Hb).
  exists a, b. repeat split; auto.
  apply partition_point_correct; [weaken Ha|weaken Hb]; now compare_all.
Qed.

Definition found (ks : list key) (i : nat) (k : key) : bool :=
  match nth_error ks i with Some x => eqb x k | None => false end.

(** The child of a branch that covers [k]. A key that equals a separator goes right. *)
Definition route (search : searcher) (seps : list key) (k : key) : nat :=
  let i := search seps k in if found seps i k then S i else i.

Lemma route_is_linear search seps k : searches search -> sorted seps ->
  route search seps k = length (take_while (fun s => negb (ltb k s)) seps).
Proof.
  intros H Hs. unfold route. rewrite (search_is_linear search) by auto. clear H.
  induction seps as [|s seps IH]; auto. destruct Hs as [Hx Hs]. cbn.
  destruct (ltb_spec s k), (ltb_spec k s); try order; cbn.
  - rewrite <- IH by auto. unfold found. cbn. destruct (nth_error _ _); [destruct (eqb _ _)|]; auto.
  - now compare_all.
  - compare_all. destruct Hx; cbn; now compare_all.
Qed.
