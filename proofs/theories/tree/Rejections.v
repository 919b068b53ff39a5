(** The checker rejects the sample graph once a page of it is spoiled, each time for the right
    reason. *)
From Garland Require Import Sample.

Definition check_with (edit : store -> store) : verdict :=
  check {| pages := edit (pages sample_graph); root := 1%N; height := 2 |}.

Definition check_with_page (p : id) (pg : page) : verdict := check_with (fun s => set s p pg).

Example rejects_a_link_that_skips_a_leaf :
  check_with_page 5 (LeafPage 4 7 [word "bee"]) = Rejected BrokenLink.
Proof. reflexivity. Qed.

Example rejects_a_wrong_back_link :
  check_with_page 5 (LeafPage 0 6 [word "bee"]) = Rejected BrokenLink.
Proof. reflexivity. Qed.

Example rejects_a_circular_chain :
  check_with_page 8 (LeafPage 7 4 [word "eel"]) = Rejected BrokenLink.
Proof. reflexivity. Qed.

(** The leaves still read in order, but a lookup of "c" goes right at the root. *)
Example rejects_a_key_left_of_its_equal_separator :
  check_with_page 5 (LeafPage 4 6 [word "bee"; word "c"]) = Rejected WrongOrder.
Proof. reflexivity. Qed.

Example rejects_an_unsorted_leaf :
  check_with_page 4 (LeafPage 0 5 [word "ape"; word "ant"]) = Rejected WrongOrder.
Proof. reflexivity. Qed.

(** Order and links are right: only the depths differ. *)
Example rejects_a_leaf_at_the_wrong_depth :
  check_with (fun s => free (set s 1 (BranchPage [text "b"; text "c"] [4; 5; 3]%N)) 2) =
  Rejected WrongDepth.
Proof. reflexivity. Qed.

Example rejects_a_branch_that_is_its_own_child :
  check_with_page 2 (BranchPage [text "b"] [4; 2]%N) = Rejected WrongDepth.
Proof. reflexivity. Qed.

Example rejects_an_empty_leaf : check_with_page 5 (LeafPage 4 6 []) = Rejected EmptyNode.
Proof. reflexivity. Qed.

Example rejects_a_shared_leaf :
  check_with_page 2 (BranchPage [text "b"; text "bz"] [4; 5; 5]%N) = Rejected WrongPages.
Proof. reflexivity. Qed.

Example rejects_a_leaked_page : check_with_page 9 (LeafPage 0 0 [word "fox"]) = Rejected WrongPages.
Proof. reflexivity. Qed.
