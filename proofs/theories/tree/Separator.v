(** The shortest key that separates two leaves. *)
From Garland Require Export Key.

Definition separates (separator : key -> key -> key) : Prop :=
  forall a b, a << b -> a << separator a b /\ separator a b <<= b.

(** [b], up to and including the first byte in which it differs from [a]. *)
Fixpoint shortest_separator (a b : key) : key :=
  match a, b with
  | _, [] => []
  | [], y :: _ => [y]
  | x :: a, y :: b =>
      if N.eqb (Byte.to_N x) (Byte.to_N y) then y :: shortest_separator a b else [y]
  end.

Lemma cons_le x a b : a <<= b -> x :: a <<= x :: b.
Proof. intros [H| ->]; [left|now right]. unfold key_lt. cbn. now rewrite N.compare_refl. Qed.

Theorem shortest_separator_separates : separates shortest_separator.
Proof.
  intros a. unfold key_lt. induction a as [|x a IH]; intros [|y b]; cbn -[compare_keys]; try easy.
  - split; auto using cons_le, empty_key_least.
  - rewrite N.eqb_compare. cbn [compare_keys].
    destruct (N.compare (Byte.to_N x) (Byte.to_N y)) eqn:E; try easy; rewrite E.
    + intros [? ?]%IH. auto using cons_le.
    + auto using cons_le, empty_key_least.
Qed.

Theorem shortest_separator_is_shortest a : forall b s,
  a << s -> s <<= b -> length (shortest_separator a b) <= length s.
Proof.
  unfold key_le, key_lt.
  induction a as [|x a IH]; intros [|y b] [|z s]; cbn; try easy; try lia.
  destruct (N.eqb_spec (Byte.to_N x) (Byte.to_N y)) as [<-%to_N_injective|]; cbn; [|lia].
  rewrite (N.compare_antisym (Byte.to_N x)).
  destruct (N.compare_spec (Byte.to_N x) (Byte.to_N z)); cbn; try easy; intros H1 [H2|H2];
    try easy; try (invert H2; lia); apply le_n_S, IH; auto.
  right. congruence.
Qed.
