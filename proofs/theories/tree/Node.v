(** One node, and the policy that says when and where it splits and merges. Children are subtrees
    in the functional tree and page ids in the linked one. *)
From Garland Require Export Entries Separator.

Inductive node (child : Type) : Type :=
| Leaf (es : list entry)
| Branch (seps : list key) (kids : list child).
Arguments Leaf {child}.
Arguments Branch {child}.

(** Nothing in the tree's invariant mentions a policy, so each operation may use another one. *)
Record policy := {
  (** [Some i] splits a leaf before entry [i]. *)
  leaf_cut : list entry -> option nat;
  (** [Some i] splits a branch and moves separator [i] up. *)
  branch_cut : list key -> option nat;
  (** Takes the last key of the left leaf and the first of the right. *)
  separator : key -> key -> key;
  leaf_thin : list entry -> bool;
  branch_thin : list key -> bool;
  (** Which sibling a thin node joins, when it has two. *)
  prefer_left : bool;
}.

Record lawful (P : policy) : Prop := {
  leaf_cut_inside : forall es i, leaf_cut P es = Some i -> 0 < i < length es;
  branch_cut_inside : forall seps i, branch_cut P seps = Some i -> 0 < i /\ S i < length seps;
  separator_separates : separates (separator P);
  empty_leaf_thin : leaf_thin P [] = true;
  empty_branch_thin : branch_thin P [] = true;
}.

Section Node.
  Context {child : Type}.
  Implicit Types n l r : node child.

  Definition size n : nat :=
    match n with Leaf es => length es | Branch seps _ => length seps end.

  Definition thin P n : bool :=
    match n with Leaf es => leaf_thin P es | Branch seps _ => branch_thin P seps end.

  Definition divide P n : option (node child * key * node child) :=
    match n with
    | Leaf es =>
        match leaf_cut P es with
        | Some i =>
            let (a, b) := (firstn i es, skipn i es) in
            Some (Leaf a, separator P (last (keys a) []) (hd [] (keys b)), Leaf b)
        | None => None
        end
    | Branch seps kids =>
        match branch_cut P seps with
        | Some i =>
            Some (Branch (firstn i seps) (firstn (S i) kids), nth i seps [],
                  Branch (skipn (S i) seps) (skipn (S i) kids))
        | None => None
        end
    end.

  (** Leaves drop the separator between them, and branches pull it down. *)
  Definition join l (s : key) r : node child :=
    match l, r with
    | Leaf a, Leaf b => Leaf (a ++ b)
    | Branch sa ka, Branch sb kb => Branch (sa ++ s :: sb) (ka ++ kb)
    | _, _ => l
    end.

  Lemma divide_leaf P es l s r : lawful P -> divide P (Leaf es) = Some (l, s, r) ->
    exists a x y b, es = (a ++ [x]) ++ y :: b /\ l = Leaf (a ++ [x]) /\ r = Leaf (y :: b) /\
      s = separator P (fst x) (fst y).
  Proof.
    intros HP. cbn. destruct (leaf_cut P es) as [i|] eqn:E; [|easy].
    apply (leaf_cut_inside P HP) in E. destruct (cut_at es i) as (a & b & -> & <-); [lia|].
    rewrite firstn_exact, skipn_exact by auto.
    destruct a as [|x a _] using rev_ind; destruct b as [|y b]; lengths; try lia.
    intros H. invert H. exists a, x, y, b. rewrite keys_app. cbn. now rewrite last_last.
  Qed.

  Lemma divide_branch P seps kids l s r :
    lawful P -> length kids = S (length seps) -> divide P (Branch seps kids) = Some (l, s, r) ->
    exists sa sb ka kb, seps = sa ++ s :: sb /\ kids = ka ++ kb /\
      l = Branch sa ka /\ r = Branch sb kb /\ length ka = S (length sa).
  Proof.
    intros HP Hlen. unfold divide. destruct (branch_cut P seps) as [i|] eqn:E; [|easy].
    apply (branch_cut_inside P HP) in E.
    destruct (cut_at seps i) as (sa & [|x sb] & -> & <-); lengths; try lia.
    destruct (cut_at kids (S (length sa))) as (ka & kb & -> & Hk); [lia|].
    rewrite !firstn_exact, (skipn_exact ka), nth_middle by auto.
    change (sa ++ x :: sb) with (sa ++ [x] ++ sb) at 1.
    rewrite app_assoc, skipn_exact by (lengths; lia).
    intros H. invert H. now exists sa, sb, ka, kb.
  Qed.
End Node.

(** The separator between child [i] and the sibling that it joins, in a branch of [n] separators. *)
Definition pair_at (P : policy) (n i : nat) : nat :=
  if prefer_left P || (n <=? i) then pred i else i.
