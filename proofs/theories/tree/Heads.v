(** Heads: four bytes of each key, taken after the prefix that a node's keys share. *)
From Garland Require Export Key.

(** The first [n] bytes, padded with zeros, as a big-endian number. *)
Fixpoint big_endian (n : nat) (k : key) : N :=
  match n, k with
  | S n, x :: k => (Byte.to_N x * 256 ^ N.of_nat n + big_endian n k)%N
  | _, _ => 0%N
  end.

Definition head_of (prefix_len : nat) (k : key) : N := big_endian 4 (skipn prefix_len k).

Definition compare_by_head (prefix_len : nat) (a b : key) : comparison :=
  match N.compare (head_of prefix_len a) (head_of prefix_len b) with
  | Eq => compare_keys a b
  | c => c
  end.

Definition has_prefix (p k : key) : Prop := exists rest, k = p ++ rest.

Lemma big_endian_bound n : forall k, (big_endian n k < 256 ^ N.of_nat n)%N.
Proof.
  induction n as [|n IH]; intros k; [reflexivity|].
  rewrite Nat2N.inj_succ, N.pow_succ_r'. destruct k as [|x k]; cbn [big_endian].
  - specialize (IH []). lia.
  - specialize (IH k). pose proof (Byte.to_N_bounded x). nia.
Qed.

Lemma big_endian_monotone n : forall a b, a << b -> (big_endian n a <= big_endian n b)%N.
Proof.
  unfold key_lt. induction n as [|n IH]; intros [|x a] [|y b]; cbn [big_endian compare_keys];
    try easy; try lia.
  destruct (N.compare_spec (Byte.to_N x) (Byte.to_N y)) as [->| |]; try easy.
  - intros H%IH. lia.
  - pose proof (big_endian_bound n a). nia.
Qed.

Lemma head_monotone p a b : has_prefix p a -> has_prefix p b -> a <<= b ->
  (head_of (length p) a <= head_of (length p) b)%N.
Proof.
  intros [a' ->] [b' ->] [H| ->]; [|lia]. unfold head_of. rewrite !skipn_exact by auto.
  apply big_endian_monotone. unfold key_lt in *. now rewrite compare_prefix in H.
Qed.

(** Heads first, whole keys on a tie, is byte order. *)
Theorem compare_by_head_correct p a b :
  has_prefix p a -> has_prefix p b -> compare_by_head (length p) a b = compare_keys a b.
Proof.
  intros Ha Hb. unfold compare_by_head.
  pose proof (head_monotone p a b Ha Hb) as Hab. pose proof (head_monotone p b a Hb Ha) as Hba.
  unfold key_le in *.
  destruct (N.compare_spec (head_of (length p) a) (head_of (length p) b)), (compare_keys_spec a b);
    auto; subst; intuition lia.
Qed.
