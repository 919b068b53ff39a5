(** A policy in the engine's manner: nodes split near the middle of their bytes, separators are as
    short as can be, and a node under a quarter full is thin. *)
From Garland Require Export Node.

Definition bytes (costs : list N) : N := fold_right N.add 0%N costs.

(** How many of the first items fit in [room]. *)
Fixpoint fitting (room : N) (costs : list N) : nat :=
  match costs with
  | c :: rest => if N.leb c room then S (fitting (room - c) rest) else 0
  | [] => 0
  end.

(** Leaves one item or more before the cut, and [reserve] or more from the cut on. *)
Definition cut_by_bytes (capacity : N) (reserve : nat) (costs : list N) : option nat :=
  if N.ltb capacity (bytes costs) && (reserve <? length costs)
  then Some (Nat.max 1 (Nat.min (fitting (N.div2 (bytes costs)) costs) (length costs - reserve)))
  else None.

Definition by_bytes (capacity overhead : N) : policy :=
  let entry_costs := map (fun e : entry => overhead + N.of_nat (length (fst e ++ snd e)))%N in
  let key_costs := map (fun s : key => overhead + N.of_nat (length s))%N in
  {|
    leaf_cut es := cut_by_bytes capacity 1 (entry_costs es);
    branch_cut seps := cut_by_bytes capacity 2 (key_costs seps);
    separator := shortest_separator;
    leaf_thin es := N.leb (4 * bytes (entry_costs es)) capacity;
    branch_thin seps := N.leb (4 * bytes (key_costs seps)) capacity;
    prefer_left := true;
  |}.

Lemma cut_by_bytes_inside capacity reserve costs i :
  cut_by_bytes capacity reserve costs = Some i -> 0 < i /\ i + reserve <= length costs.
Proof.
  unfold cut_by_bytes. destruct (N.ltb _ _), (Nat.ltb_spec reserve (length costs)); try easy.
  cbn [andb]. remember (Nat.max _ _). intros [= <-]. lia.
Qed.

Theorem by_bytes_lawful capacity overhead : lawful (by_bytes capacity overhead).
Proof.
  split; cbn; try apply N.leb_le, N.le_0_l.
  - intros es i H%cut_by_bytes_inside. lengths. lia.
  - intros seps i H%cut_by_bytes_inside. lengths. lia.
  - apply shortest_separator_separates.
Qed.
