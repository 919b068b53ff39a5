(** Facts about lists that the standard library lacks. *)
From Coq Require Export List Arith Lia Bool.
Export ListNotations.

Ltac invert H := inversion H; subst; clear H.
Ltac reassociate := repeat (rewrite <- app_assoc || rewrite <- app_comm_cons); cbn [app].

Section Lists.
  Context {A : Type}.
  Implicit Types l a b : list A.

  (** Replaces the [n] elements from index [i] on. *)
  Definition splice i n new l := firstn i l ++ new ++ skipn (i + n) l.

  Lemma firstn_exact a b n : length a = n -> firstn n (a ++ b) = a.
  Proof. intros <-. induction a; cbn; congruence. Qed.

  Lemma skipn_exact a b n : length a = n -> skipn n (a ++ b) = b.
  Proof. intros <-. induction a; cbn; auto. Qed.

  Lemma nth_error_exact a x b n : length a = n -> nth_error (a ++ x :: b) n = Some x.
  Proof. intros <-. induction a; cbn; auto. Qed.

  Lemma splice_exact a old b new i n :
    length a = i -> length old = n -> splice i n new (a ++ old ++ b) = a ++ new ++ b.
  Proof.
    intros. unfold splice. rewrite firstn_exact, (app_assoc a old), skipn_exact; auto.
    rewrite app_length. lia.
  Qed.

  Lemma splice_0 a b new i : length a = i -> splice i 0 new (a ++ b) = a ++ new ++ b.
  Proof. intros. now apply (splice_exact a []). Qed.

  Lemma splice_1 a x b new i : length a = i -> splice i 1 new (a ++ x :: b) = a ++ new ++ b.
  Proof. intros. now apply (splice_exact a [x]). Qed.

  Lemma splice_2 a x y b new i :
    length a = i -> splice i 2 new (a ++ x :: y :: b) = a ++ new ++ b.
  Proof. intros. now apply (splice_exact a [x; y]). Qed.

  Lemma splice_length i n new l :
    i + n <= length l -> length (splice i n new l) = length l + length new - n.
  Proof. unfold splice. rewrite !app_length, firstn_length, skipn_length. lia. Qed.

  Lemma cut_at l i : i <= length l -> exists a b, l = a ++ b /\ length a = i.
  Proof.
    exists (firstn i l), (skipn i l). now rewrite firstn_skipn, firstn_length_le.
  Qed.

  Lemma nth_error_pair l i x y :
    nth_error l i = Some x -> nth_error l (S i) = Some y ->
    exists a b, l = a ++ x :: y :: b /\ length a = i.
  Proof.
    intros (a & b & -> & <-)%nth_error_split H.
    rewrite nth_error_app2 in H by lia.
    replace (S (length a) - length a) with 1 in H by lia.
    destruct b; invert H. eauto.
  Qed.

  Lemma last_cons l x d : last (x :: l) d = last l x.
  Proof.
    revert x d. induction l as [|y l IH]; intros; auto.
    change (last (y :: l) d = last (y :: l) x). now rewrite !IH.
  Qed.

  Lemma filter_all f l : Forall (fun x => f x = true) l -> filter f l = l.
  Proof. induction 1 as [|x l H]; cbn; [|rewrite H]; congruence. Qed.

  Lemma filter_none f l : Forall (fun x => f x = false) l -> filter f l = [].
  Proof. induction 1 as [|x l H]; cbn; [|rewrite H]; congruence. Qed.

  Lemma Forall_filter (P : A -> Prop) f l : Forall P l -> Forall P (filter f l).
  Proof. apply incl_Forall, incl_filter. Qed.

  Fixpoint take_while (f : A -> bool) l :=
    match l with
    | x :: rest => if f x then x :: take_while f rest else []
    | [] => []
    end.

  Definition is_nil l := match l with [] => true | _ => false end.
End Lists.

(** Turns [Forall] over [++] and [::] into conjunctions, everywhere. *)
Ltac spread :=
  repeat (rewrite ?Forall_app, ?Forall_cons_iff, ?Forall_nil_iff in * ).

Ltac lengths :=
  repeat (rewrite ?app_length, ?map_length, ?firstn_length, ?skipn_length in *; cbn [length] in * ).
