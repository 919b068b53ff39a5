(** A small tree of three levels, as pages and as a functional tree, for the examples to use. *)
From Coq Require Import String.
From Garland Require Export History HeadSearch Height ByCount Cuts Neighbours.
Export String.StringSyntax.

Definition text : string -> key := list_byte_of_string.
Definition word (s : string) : entry := (text s, text (s ++ "!")).
Open Scope string_scope.
Open Scope list_scope.

Definition sample_graph : graph := {|
  pages := [
    (1, BranchPage [text "c"] [2; 3]);
    (2, BranchPage [text "b"] [4; 5]);
    (3, BranchPage [text "dog"; text "e"] [6; 7; 8]);
    (4, LeafPage 0 5 [word "ant"; word "ape"]);
    (5, LeafPage 4 6 [word "bee"]);
    (6, LeafPage 5 7 [word "cat"]);
    (7, LeafPage 6 8 [word "dog"; word "dove"]);
    (8, LeafPage 7 0 [word "eel"; word "elk"])
  ]%N;
  root := 1%N;
  height := 2;
|}.

Definition leaf (ws : list string) : tree := Node (Leaf (map word ws)).
Definition branch (seps : list string) (kids : list tree) := Node (Branch (map text seps) kids).

Definition sample_tree : tree :=
  branch ["c"] [
    branch ["b"] [leaf ["ant"; "ape"]; leaf ["bee"]];
    branch ["dog"; "e"] [leaf ["cat"]; leaf ["dog"; "dove"]; leaf ["eel"; "elk"]]].

Definition sample : table := Rooted 2 sample_tree.

(** Pages of this policy hold two of the sample's entries, and not three. *)
Definition tight : policy := by_bytes 18 1.

Lemma sample_accepted : check sample_graph = Accepted sample.
Proof. reflexivity. Qed.

Lemma sample_represented : represents sample_graph sample.
Proof. apply check_sound, sample_accepted. Qed.

Lemma sample_valid : valid sample.
Proof. apply (check_sound _ _ sample_accepted). Qed.

Lemma sample_order : has_order 1 sample.
Proof. repeat (cbn; constructor). Qed.

Lemma tight_lawful : lawful tight.
Proof. apply by_bytes_lawful. Qed.
