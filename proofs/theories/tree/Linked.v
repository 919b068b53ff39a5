(** The linked tree: the operations of the functional one, done in place on pages that name each
    other by id. *)
From Garland Require Export Store Leaf.

(** One table's pages. The root of an empty table is 0. *)
Record graph := { pages : store; root : id; height : nat }.

Definition empty_graph : graph := {| pages := []; root := 0%N; height := 0 |}.

(** Page [p] keeps the left half, and the right half goes to page [q]. *)
Definition split_page (s : store) (p q : id) (l r : node id) : store :=
  let written := write (write s p l) q r in
  match l with
  | Leaf _ => link (link written q (next_of s p)) p q
  | Branch _ _ => written
  end.

(** Page [p] takes the joined node, and its right sibling [q] is freed. *)
Definition merge_pages (s : store) (p q : id) (n : node id) : store :=
  let written := write s p n in
  free match n with Leaf _ => link written p (next_of s q) | Branch _ _ => written end q.

Definition leaf_entries (s : store) (p : id) : list entry :=
  match body s p with Some (Leaf es) => es | _ => [] end.

Section Operations.
  Variable search : searcher.

  (** The leaf in which [k] belongs. *)
  Fixpoint descend (s : store) (h : nat) (k : key) (p : id) : id :=
    match h, body s p with
    | S h, Some (Branch seps kids) => descend s h k (nth (route search seps k) kids 0%N)
    | _, _ => p
    end.

  Definition graph_lookup (k : key) (G : graph) : option value :=
    leaf_find search k (leaf_entries (pages G) (descend (pages G) (height G) k (root G))).

  Variables (P : policy) (alloc : store -> id).

  (** Splits child [i] of [p], if the policy cuts it, into itself and page [q]. *)
  Definition page_split_child (s : store) (p : id) (i : nat) (q : id) : store :=
    match body s p with
    | Some (Branch seps kids) =>
        match nth_error kids i with
        | Some c =>
            match option_map (divide P) (body s c) with
            | Some (Some (l, sep, r)) =>
                write (split_page s c q l r) p
                      (Branch (splice i 0 [sep] seps) (splice i 1 [c; q] kids))
            | _ => s
            end
        | None => s
        end
    | _ => s
    end.

  (** Joins the children on either side of separator [j], and tells which id that frees. *)
  Definition page_merge_children (s : store) (p : id) (j : nat) : option (store * id) :=
    match body s p with
    | Some (Branch seps kids) =>
        match nth_error seps j, nth_error kids j, nth_error kids (S j) with
        | Some sep, Some a, Some b =>
            match body s a, body s b with
            | Some l, Some r =>
                Some (write (merge_pages s a b (join l sep r)) p
                            (Branch (splice j 1 [] seps) (splice j 2 [a] kids)), b)
            | _, _ => None
            end
        | _, _, _ => None
        end
    | _ => None
    end.

  Definition page_child_is_thin (s : store) (p : id) (i : nat) : bool :=
    match body s p with
    | Some (Branch _ kids) =>
        match nth_error kids i with
        | Some c => match body s c with Some n => thin P n | None => false end
        | None => false
        end
    | _ => false
    end.

  Definition page_size (s : store) (p : id) : nat :=
    match body s p with Some n => size n | None => 0 end.

  (** A rebalance splits into the id that its merge freed, so both siblings keep their ids. *)
  Definition page_repair (s : store) (p : id) (i : nat) : store :=
    let j := pair_at P (page_size s p) i in
    match (if page_child_is_thin s p i then page_merge_children s p j else None) with
    | Some (merged, freed) => page_split_child merged p j freed
    | None => page_split_child s p i (alloc s)
    end.

  Fixpoint page_replace (h : nat) (k : key) (new : list entry) (s : store) (p : id) : store :=
    match h, body s p with
    | _, Some (Leaf es) => write s p (Leaf (leaf_replace search k new es))
    | S h, Some (Branch seps kids) =>
        let i := route search seps k in
        match nth_error kids i with
        | Some c => page_repair (page_replace h k new s c) p i
        | None => s
        end
    | _, _ => s
    end.

  Definition graph_settle (s : store) (p : id) (h : nat) : graph :=
    match body s p with
    | Some n =>
        match divide P n, n with
        | Some (l, sep, r), _ =>
            let q := alloc s in
            let halves := split_page s p q l r in
            let top := alloc halves in
            {| pages := write halves top (Branch [sep] [p; q]); root := top; height := S h |}
        | None, Leaf [] => {| pages := free s p; root := 0%N; height := 0 |}
        | None, Branch [] [c] => {| pages := free s p; root := c; height := pred h |}
        | None, _ => {| pages := s; root := p; height := h |}
        end
    | None => {| pages := s; root := p; height := h |}
    end.

  Definition graph_replace (k : key) (new : list entry) (G : graph) : graph :=
    if N.eqb (root G) 0 then
      if is_nil new then G
      else let p := alloc (pages G) in
           {| pages := write (pages G) p (Leaf new); root := p; height := 0 |}
    else graph_settle (page_replace (height G) k new (pages G) (root G)) (root G) (height G).

  Definition graph_insert (k : key) (v : value) : graph -> graph := graph_replace k [(k, v)].
  Definition graph_delete (k : key) : graph -> graph := graph_replace k [].
End Operations.
