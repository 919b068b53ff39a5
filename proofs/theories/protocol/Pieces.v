(** A set of pieces, in a binary trie by where they start, so that the checker is quick. *)
From Garland Require Export Contents.

Inductive pieces := NoPieces | Fork (even : pieces) (here : option piece) (odd : pieces).

Definition parts (t : pieces) :=
  match t with NoPieces => (NoPieces, None, NoPieces) | Fork a x b => (a, x, b) end.

Fixpoint piece_at (k : positive) (t : pieces) : option piece :=
  match t, k with
  | NoPieces, _ => None
  | Fork _ x _, xH => x
  | Fork a _ _, xO k => piece_at k a
  | Fork _ _ b, xI k => piece_at k b
  end.

Fixpoint put_at (k : positive) (new : piece) (t : pieces) : pieces :=
  let '(a, x, b) := parts t in
  match k with
  | xH => Fork a (Some new) b
  | xO k => Fork (put_at k new a) x b
  | xI k => Fork a x (put_at k new b)
  end.

Definition add (x : piece) : pieces -> pieces := put_at (N.succ_pos (start x)) x.

Definition has (t : pieces) (x : piece) : bool :=
  match piece_at (N.succ_pos (start x)) t with
  | Some y => (start y =? start x) && (stop y =? stop x) && same (fill y) (fill x)
  | None => false
  end.

Fixpoint keep (test : piece -> bool) (t : pieces) : pieces :=
  match t with
  | NoPieces => NoPieces
  | Fork a x b =>
      Fork (keep test a) match x with Some y => if test y then x else None | None => None end
           (keep test b)
  end.

Fixpoint member (y : piece) (t : pieces) : Prop :=
  match t with NoPieces => False | Fork a x b => member y a \/ x = Some y \/ member y b end.

Lemma has_member t x : has t x = true -> member x t.
Proof.
  unfold has. generalize (N.succ_pos (start x)). intros k.
  destruct (piece_at k t) as [y|] eqn:E; [|easy]. reflect. intros [[? ?] ?].
  replace x with y by (destruct x, y; cbn in *; congruence).
  revert k E. induction t; intros [] ?; cbn in *; eauto; easy.
Qed.

Lemma member_add y x t : member y (add x t) -> y = x \/ member y t.
Proof.
  unfold add. revert t.
  induction (N.succ_pos (start x)) as [k IH|k IH|]; intros [|a z b]; cbn;
    intros [H|[H|H]]; try apply IH in H; cbn in *; intuition congruence.
Qed.

Lemma member_add_all y xs t : member y (fold_right add t xs) -> In y xs \/ member y t.
Proof. induction xs; cbn; auto. intros [->|?]%member_add; tauto. Qed.

Lemma member_keep y test t : member y (keep test t) -> member y t /\ test y = true.
Proof.
  induction t as [|a ? [z|] b ?]; cbn; [easy|destruct (test z) eqn:E|]; intuition congruence.
Qed.
