(** The paper's trees of order k: every node but the root has from k to 2k keys. *)
From Garland Require Export Table.

Definition halve (k n : nat) : option nat := if 2 * k <? n then Some (Nat.div2 n) else None.

Definition by_count (k : nat) : policy := {|
  leaf_cut es := halve k (length es);
  branch_cut seps := halve k (length seps);
  separator _ b := b;
  leaf_thin es := length es <? k;
  branch_thin seps := length seps <? k;
  prefer_left := false;
|}.

Definition has_order (k : nat) : table -> Prop := occupied k (Some (2 * k)).

Lemma halve_spec k n :
  match halve k n with
  | Some i => 2 * k < n /\ 2 * i <= n <= 2 * i + 1
  | None => n <= 2 * k
  end.
Proof.
  unfold halve. destruct (Nat.ltb_spec (2 * k) n); auto.
  pose proof (Nat.div2_odd n). destruct (Nat.odd n); cbn [Nat.b2n] in *; lia.
Qed.

Theorem by_count_lawful k : 1 <= k -> lawful (by_count k).
Proof.
  intros Hk. split; cbn [by_count leaf_cut branch_cut separator leaf_thin branch_thin];
    try now apply Nat.ltb_lt.
  - intros es i E. pose proof (halve_spec k (length es)) as H. rewrite E in H. lia.
  - intros seps i E. pose proof (halve_spec k (length seps)) as H. rewrite E in H. lia.
  - intros a b H. split; order.
Qed.

Lemma by_count_keeps k : 1 <= k -> keeps k (Some (2 * k)) (by_count k).
Proof.
  intros Hk. split; unfold sized, at_most; auto using by_count_lawful; try lia;
    intros n; pose proof (halve_spec k (size n)) as H;
    destruct n; cbn [divide thin size by_count leaf_cut branch_cut leaf_thin branch_thin] in *;
    rewrite ?Nat.ltb_lt, ?Nat.ltb_ge; auto; destruct (halve k _) as [i|]; try easy;
    remember (S i); intros l s r [= <- _ <-]; cbn [top size]; lengths; lia.
Qed.

Theorem insert_keeps_order search k key v T :
  1 <= k -> has_order k T -> has_order k (insert search (by_count k) key v T).
Proof. intros. apply replace_occupied; auto using by_count_keeps. Qed.

Theorem delete_keeps_order search k key T :
  1 <= k -> has_order k T -> has_order k (delete search (by_count k) key T).
Proof. intros. apply replace_occupied; auto using by_count_keeps. Qed.
