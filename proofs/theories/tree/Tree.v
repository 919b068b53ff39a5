(** The functional tree and its operations. Each recurses on the height, which falls by one at
    each step down, as a node's level does in the engine. *)
From Garland Require Export Node Leaf.

Inductive tree := Node (top : node tree).
Definition top (t : tree) := let (n) := t in n.

(** An empty table has no nodes. A root that is a leaf has height 0. *)
Inductive table := Empty | Rooted (height : nat) (root : tree).

Fixpoint contents (t : tree) : list entry :=
  match t with
  | Node (Leaf es) => es
  | Node (Branch _ kids) => flat_map contents kids
  end.

Definition entries (T : table) : list entry :=
  match T with Empty => [] | Rooted _ t => contents t end.

Section Operations.
  Variable search : searcher.

  Fixpoint tree_find (h : nat) (k : key) (t : tree) : option value :=
    match h, top t with
    | _, Leaf es => leaf_find search k es
    | S h, Branch seps kids =>
        match nth_error kids (route search seps k) with
        | Some c => tree_find h k c
        | None => None
        end
    | _, _ => None
    end.

  Fixpoint tree_from (h : nat) (k : key) (t : tree) : list entry :=
    match h, top t with
    | _, Leaf es => skipn (search (keys es) k) es
    | S h, Branch seps kids =>
        match skipn (route search seps k) kids with
        | c :: later => tree_from h k c ++ flat_map contents later
        | [] => []
        end
    | _, _ => []
    end.

  Definition lookup (k : key) (T : table) : option value :=
    match T with Empty => None | Rooted h t => tree_find h k t end.

  Definition range_from (lo : key) (T : table) : list entry :=
    match T with Empty => [] | Rooted h t => tree_from h lo t end.

  Definition range (lo hi : key) (T : table) : list entry :=
    take_while (fun e => ltb (fst e) hi) (range_from lo T).

  Variable P : policy.

  (** Splits child [i], if the policy cuts it. *)
  Definition split_child (i : nat) (t : tree) : tree :=
    match top t with
    | Branch seps kids =>
        match nth_error kids i with
        | Some c =>
            match divide P (top c) with
            | Some (l, s, r) =>
                Node (Branch (splice i 0 [s] seps) (splice i 1 [Node l; Node r] kids))
            | None => t
            end
        | None => t
        end
    | Leaf _ => t
    end.

  (** Joins the children on either side of separator [j]. *)
  Definition merge_children (j : nat) (t : tree) : option tree :=
    match top t with
    | Branch seps kids =>
        match nth_error seps j, nth_error kids j, nth_error kids (S j) with
        | Some s, Some l, Some r =>
            Some (Node (Branch (splice j 1 [] seps)
                               (splice j 2 [Node (join (top l) s (top r))] kids)))
        | _, _, _ => None
        end
    | Leaf _ => None
    end.

  Definition child_is_thin (i : nat) (t : tree) : bool :=
    match top t with
    | Branch _ kids => match nth_error kids i with Some c => thin P (top c) | None => false end
    | Leaf _ => false
    end.

  (** Puts child [i] right after an edit. A thin child joins a sibling; if the two do not fit in
      one node they are cut afresh, which is a rebalance. The new separator may be longer than the
      old one, so a delete can split the parent, as an insert can. *)
  Definition repair (i : nat) (t : tree) : tree :=
    let j := pair_at P (size (top t)) i in
    match (if child_is_thin i t then merge_children j t else None) with
    | Some merged => split_child j merged
    | None => split_child i t
    end.

  (** Replaces the entry at [k], or its absence, with [new]. *)
  Fixpoint tree_replace (h : nat) (k : key) (new : list entry) (t : tree) : tree :=
    match h, top t with
    | _, Leaf es => Node (Leaf (leaf_replace search k new es))
    | S h, Branch seps kids =>
        let i := route search seps k in
        match nth_error kids i with
        | Some c => repair i (Node (Branch seps (splice i 1 [tree_replace h k new c] kids)))
        | None => t
        end
    | _, _ => t
    end.

  (** Puts the root right: the tree grows a level, loses one, or vanishes. *)
  Definition settle (h : nat) (t : tree) : table :=
    match divide P (top t), top t with
    | Some (l, s, r), _ => Rooted (S h) (Node (Branch [s] [Node l; Node r]))
    | None, Leaf [] => Empty
    | None, Branch [] [c] => Rooted (pred h) c
    | None, _ => Rooted h t
    end.

  Definition replace (k : key) (new : list entry) (T : table) : table :=
    match T with
    | Empty => if is_nil new then Empty else Rooted 0 (Node (Leaf new))
    | Rooted h t => settle h (tree_replace h k new t)
    end.

  Definition insert (k : key) (v : value) : table -> table := replace k [(k, v)].
  Definition delete (k : key) : table -> table := replace k [].
End Operations.
