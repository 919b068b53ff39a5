(** A cursor is a leaf and an index. It descends once, to seek, and then only follows links. *)
From Garland Require Export Linked.

(** The gap before the entry at that index. *)
Definition cursor := (id * nat)%type.

Definition seek (search : searcher) (k : key) (G : graph) : cursor :=
  let p := descend search (pages G) (height G) k (root G) in
  (p, search (keys (leaf_entries (pages G) p)) k).

(** The last leaf under [p]. *)
Fixpoint rightmost (s : store) (h : nat) (p : id) : id :=
  match h, body s p with
  | S h, Some (Branch _ kids) => rightmost s h (last kids 0%N)
  | _, _ => p
  end.

Definition seek_end (G : graph) : cursor :=
  let p := rightmost (pages G) (height G) (root G) in (p, length (leaf_entries (pages G) p)).

(** No leaf is empty, so one link is the most that a move has to follow. *)
Definition next (s : store) (c : cursor) : option (entry * cursor) :=
  let (p, i) := c in
  match nth_error (leaf_entries s p) i with
  | Some e => Some (e, (p, S i))
  | None =>
      let q := next_of s p in
      match leaf_entries s q with e :: _ => Some (e, (q, 1)) | [] => None end
  end.

Definition prev (s : store) (c : cursor) : option (entry * cursor) :=
  match c with
  | (p, S i) => option_map (fun e => (e, (p, i))) (nth_error (leaf_entries s p) i)
  | (p, 0) =>
      let q := prev_of s p in
      match rev (leaf_entries s q) with e :: rest => Some (e, (q, length rest)) | [] => None end
  end.

(** Makes at most [n] moves, and stops at the first entry that is not [wanted]. *)
Fixpoint walk (move : cursor -> option (entry * cursor)) (wanted : entry -> bool) (n : nat)
    (c : cursor) : list entry :=
  match n with
  | 0 => []
  | S n =>
      match move c with
      | Some (e, c) => if wanted e then e :: walk move wanted n c else []
      | None => []
      end
  end.

Definition scan_from search (lo : key) (n : nat) (G : graph) : list entry :=
  walk (next (pages G)) (fun _ => true) n (seek search lo G).

Definition scan_between search (lo hi : key) (n : nat) (G : graph) : list entry :=
  walk (next (pages G)) (fun e => ltb (fst e) hi) n (seek search lo G).

Definition scan_back search (hi : key) (n : nat) (G : graph) : list entry :=
  walk (prev (pages G)) (fun _ => true) n (seek search hi G).

Definition scan_from_end (n : nat) (G : graph) : list entry :=
  walk (prev (pages G)) (fun _ => true) n (seek_end G).
