(** A program that decides whether a page graph is a valid tree, and names the fault if not. *)
From Garland Require Export Linked Tree.

Inductive fault :=
| WrongDepth    (** a page is missing, or a leaf or a branch is at the wrong level *)
| WrongPages    (** a page is used twice, or not at all *)
| WrongOrder    (** keys are unsorted or on the wrong side of a separator *)
| EmptyNode     (** a leaf has no entry, or a branch has one child *)
| BrokenLink.   (** the links are not those of the leaves in order *)

Inductive verdict := Accepted (T : table) | Rejected (why : fault).

Section Load.
  Variable load_one : id -> option (tree * list id * list id).

  Fixpoint load_each (ps : list id) : option (list tree * list id * list id) :=
    match ps with
    | [] => Some ([], [], [])
    | p :: rest =>
        match load_one p, load_each rest with
        | Some (t, F1, L1), Some (ts, F, L) => Some (t :: ts, F1 ++ F, L1 ++ L)
        | _, _ => None
        end
    end.
End Load.

(** The tree under [p], its pages and its leaves. The height bounds the walk, cycles or not. *)
Fixpoint load (s : store) (h : nat) (p : id) : option (tree * list id * list id) :=
  match h, body s p with
  | 0, Some (Leaf es) => Some (Node (Leaf es), [p], [p])
  | S h, Some (Branch seps qs) =>
      match load_each (load s h) qs with
      | Some (kids, F, L) => Some (Node (Branch seps kids), p :: F, L)
      | None => None
      end
  | _, _ => None
  end.

Definition is_under (k : key) (hi : option key) : bool :=
  match hi with Some h => ltb k h | None => true end.

Fixpoint is_sorted (ks : list key) : bool :=
  match ks with [] => true | k :: rest => forallb (ltb k) rest && is_sorted rest end.

Fixpoint is_row (test : key -> option key -> tree -> bool) lo hi seps kids : bool :=
  match seps, kids with
  | [], [c] => test lo hi c
  | s :: seps, c :: kids => test lo (Some s) c && is_row test s hi seps kids
  | _, _ => false
  end.

Fixpoint is_ordered (h : nat) (lo : key) (hi : option key) (t : tree) : bool :=
  match h, top t with
  | 0, Leaf es =>
      is_under lo hi &&
      (is_sorted (keys es) && forallb (fun e => negb (ltb (fst e) lo) && is_under (fst e) hi) es)
  | S h, Branch seps kids => is_row (is_ordered h) lo hi seps kids
  | _, _ => false
  end.

Fixpoint is_stocked (h : nat) (t : tree) : bool :=
  (1 <=? size (top t)) &&
  match h, top t with
  | 0, Leaf _ => true
  | S h, Branch seps kids => (length kids =? S (length seps)) && forallb (is_stocked h) kids
  | _, _ => false
  end.

Fixpoint is_segment (s : store) (u : id) (L : list id) : bool :=
  match L with
  | [] => true
  | p :: rest =>
      match links s p with
      | Some (a, b) => N.eqb a u && N.eqb b (hd 0%N rest) && is_segment s p rest
      | None => false
      end
  end.

Definition uses_exactly (s : store) (F : list id) : bool :=
  forallb (fun x => count x F =? live s x) (F ++ map fst s).

Definition check (G : graph) : verdict :=
  let s := pages G in
  if N.eqb (root G) 0 then if uses_exactly s [] then Accepted Empty else Rejected WrongPages
  else match load s (height G) (root G) with
       | None => Rejected WrongDepth
       | Some (t, F, L) =>
           if negb (uses_exactly s F) then Rejected WrongPages
           else if negb (is_ordered (height G) [] None t) then Rejected WrongOrder
           else if negb (is_stocked (height G) t) then Rejected EmptyNode
           else if negb (is_segment s 0%N L) then Rejected BrokenLink
           else Accepted (Rooted (height G) t)
       end.
