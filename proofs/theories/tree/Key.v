(** Keys are byte strings in byte order. *)
From Coq Require Import Orders OrdersFacts.
From Coq Require Export NArith.
From Coq Require Strings.Byte.
From Garland Require Export Lists.

Definition key := list Byte.byte.

Fixpoint compare_keys (a b : key) : comparison :=
  match a, b with
  | [], [] => Eq
  | [], _ => Lt
  | _, [] => Gt
  | x :: a, y :: b =>
      match N.compare (Byte.to_N x) (Byte.to_N y) with
      | Eq => compare_keys a b
      | c => c
      end
  end.

Lemma to_N_injective x y : Byte.to_N x = Byte.to_N y -> x = y.
Proof. intros H%(f_equal Byte.of_N). rewrite !Byte.of_to_N in H. congruence. Qed.

Lemma compare_refl a : compare_keys a a = Eq.
Proof. induction a; cbn; now rewrite ?N.compare_refl. Qed.

Lemma compare_eq a : forall b, compare_keys a b = Eq -> a = b.
Proof.
  induction a as [|x a IH]; intros [|y b]; cbn; try easy.
  destruct (N.compare_spec (Byte.to_N x) (Byte.to_N y)); try easy.
  intros. f_equal; auto using to_N_injective.
Qed.

Lemma compare_flip a : forall b, compare_keys b a = CompOpp (compare_keys a b).
Proof.
  induction a as [|x a IH]; intros [|y b]; cbn; auto.
  rewrite (N.compare_antisym (Byte.to_N x)). now destruct (Byte.to_N x ?= Byte.to_N y)%N; cbn.
Qed.

Lemma compare_trans a : forall b c,
  compare_keys a b = Lt -> compare_keys b c = Lt -> compare_keys a c = Lt.
Proof.
  induction a as [|x a IH]; intros [|y b] [|z c]; cbn; try easy.
  destruct (N.compare_spec (Byte.to_N x) (Byte.to_N y)),
    (N.compare_spec (Byte.to_N y) (Byte.to_N z)),
    (N.compare_spec (Byte.to_N x) (Byte.to_N z)); try easy; try lia. apply IH.
Qed.

Lemma compare_prefix p a b : compare_keys (p ++ a) (p ++ b) = compare_keys a b.
Proof. induction p; cbn; now rewrite ?N.compare_refl. Qed.

Definition key_lt a b := compare_keys a b = Lt.
Definition key_le a b := key_lt a b \/ a = b.
Infix "<<" := key_lt (at level 70).
Infix "<<=" := key_le (at level 70).

Lemma compare_keys_spec a b : CompareSpec (a = b) (a << b) (b << a) (compare_keys a b).
Proof.
  unfold key_lt. rewrite (compare_flip a b).
  destruct (compare_keys a b) eqn:E; constructor; auto using compare_eq.
Qed.

(** The standard library's decision procedure for total orders, at keys. *)
Module KeyOrder.
  Definition t := key.
  Definition eq := @eq key.
  Definition lt := key_lt.
  Definition le := key_le.
  Definition eq_equiv : Equivalence eq := eq_equivalence.
  Fact lt_strorder : StrictOrder lt.
  Proof.
    split; [|exact compare_trans]. intros a H. unfold lt, key_lt in H.
    now rewrite compare_refl in H.
  Qed.
  Fact lt_compat : Proper (eq ==> eq ==> iff) lt.
  Proof. now intros ? ? -> ? ? ->. Qed.
  Fact le_lteq a b : le a b <-> lt a b \/ eq a b.
  Proof. reflexivity. Qed.
  Fact lt_total a b : lt a b \/ eq a b \/ lt b a.
  Proof. destruct (compare_keys_spec a b); auto. Qed.
End KeyOrder.
Module KeyTactic := !OrdersTac.MakeOrderTac KeyOrder KeyOrder.

Ltac order :=
  cbn beta in *; try exfalso_unless_order;
  change key_lt with KeyOrder.lt in *; change key_le with KeyOrder.le in *;
  change (@eq key) with KeyOrder.eq in *; KeyTactic.order
with exfalso_unless_order :=
  lazymatch goal with
  | |- _ << _ => idtac
  | |- _ <<= _ => idtac
  | |- @eq key _ _ => idtac
  | |- _ => exfalso
  end.

Definition ltb a b := match compare_keys a b with Lt => true | _ => false end.
Definition eqb a b := match compare_keys a b with Eq => true | _ => false end.

Lemma ltb_spec a b : BoolSpec (a << b) (b <<= a) (ltb a b).
Proof. unfold ltb, key_le. destruct (compare_keys_spec a b); auto. Qed.

Lemma eqb_spec a b : BoolSpec (a = b) (a <> b) (eqb a b).
Proof.
  unfold eqb. destruct (compare_keys_spec a b); constructor; auto; intros ->; order.
Qed.

(** Decides each comparison in the goal, and drops the impossible cases. *)
Ltac compare_all :=
  repeat match goal with
  | |- context [ltb ?a ?b] => destruct (ltb_spec a b); try order
  | |- context [eqb ?a ?b] => destruct (eqb_spec a b); try order
  end.

(** Proves a [Forall] from a hypothesis on the same list. *)
Ltac weaken H := eapply Forall_impl; [|exact H]; cbn beta; intros.

Lemma empty_key_least k : [] <<= k.
Proof. destruct k; [right|left]; reflexivity. Qed.

(** Strictly rising. *)
Fixpoint sorted (ks : list key) : Prop :=
  match ks with
  | [] => True
  | k :: rest => Forall (fun x => k << x) rest /\ sorted rest
  end.

Lemma sorted_app a b :
  sorted (a ++ b) <-> sorted a /\ sorted b /\ Forall (fun x => Forall (fun y => x << y) b) a.
Proof. induction a; cbn; spread; tauto. Qed.

(** An upper bound excludes its key, and [None] excludes nothing. A lower bound includes its key,
    so the empty key serves as no bound. *)
Definition under (k : key) (hi : option key) : Prop :=
  match hi with Some h => k << h | None => True end.
Definition within lo hi k := lo <<= k /\ under k hi.

Lemma under_trans a b hi : a <<= b -> under b hi -> under a hi.
Proof. destruct hi; cbn; auto. intros. order. Qed.

Lemma within_everything k : within [] None k.
Proof. split; [apply empty_key_least|exact I]. Qed.
