(** For each theorem [t], [t_example] applies it to concrete data that meets its premises, so no
    theorem holds merely because its premises cannot. *)
From Garland Require Import Sample.

#[local] Hint Resolve sample_accepted sample_represented sample_valid sample_order tight_lawful
  head_search_correct next_id_allocates : core.

(** * Search in a node *)

(** These share "user/", and the middle two have the same head. *)
Definition names := map text ["user/ada"; "user/grace1"; "user/grace2"; "user/z"].

Lemma names_sorted : sorted names.
Proof. now apply is_sorted_spec. Qed.

Definition parts_names (i : nat) (k : key) : Prop :=
  exists a b, names = a ++ b /\ i = length a /\
    Forall (fun x => x << k) a /\ Forall (fun x => k <<= x) b.

Example linear_search_correct_example : parts_names 1 (text "user/b").
Proof. exact (linear_search_correct names (text "user/b") names_sorted). Qed.

Example binary_search_correct_example : parts_names 3 (text "user/z").
Proof. exact (binary_search_correct names (text "user/z") names_sorted). Qed.

Example head_search_correct_example : parts_names 2 (text "user/grace2").
Proof. exact (head_search_correct names (text "user/grace2") names_sorted). Qed.

Example search_after_prefix_correct_example : search_after_prefix 2 names (text "v") = 4.
Proof.
  change 2 with (length (text "us")).
  rewrite search_after_prefix_correct; [reflexivity|apply names_sorted|].
  repeat constructor; eexists; reflexivity.
Qed.

(** Padding gives a key the same head as that key followed by a zero byte. *)
Example compare_by_head_correct_example :
  let (a, b) := (text "user/a", text "user/a" ++ [Byte.x00]) in
  head_of 5 a = head_of 5 b /\ compare_by_head 5 a b = Lt.
Proof.
  split; [reflexivity|]. change 5 with (length (text "user/")).
  rewrite compare_by_head_correct; [reflexivity|..]; eexists; reflexivity.
Qed.

Example shortest_separator_separates_example :
  text "dog" << text "dov" /\ text "dov" <<= text "dove".
Proof. now apply (shortest_separator_separates (text "dog") (text "dove")). Qed.

Example shortest_separator_is_shortest_example : length (text "dov") <= length (text "dogs").
Proof. apply (shortest_separator_is_shortest (text "dog") (text "dove")); now try left. Qed.

(** * The functional tree *)

Example fetch_put_example : fetch (text "cow") (put (text "cow") [] (entries sample)) = Some [].
Proof. now rewrite fetch_put. Qed.

Example fetch_drop_example : fetch (text "cat") (drop (text "cat") (entries sample)) = None.
Proof. now rewrite fetch_drop. Qed.

Example entries_sorted_example :
  sorted (map text ["ant"; "ape"; "bee"; "cat"; "dog"; "dove"; "eel"; "elk"]).
Proof. exact (entries_sorted sample sample_valid). Qed.

(** The key equals a separator. *)
Example lookup_correct_example : lookup head_search (text "dog") sample = Some (text "dog!").
Proof. now rewrite lookup_correct. Qed.

Example range_from_correct_example :
  range_from head_search (text "dot") sample = map word ["dove"; "eel"; "elk"].
Proof. now rewrite range_from_correct. Qed.

Example range_correct_example :
  range head_search (text "ape") (text "dog") sample = map word ["ape"; "bee"; "cat"].
Proof. now rewrite range_correct. Qed.

(** A leaf splits, under a shortened separator. *)
Definition grown : table := Rooted 2 (
  branch ["c"] [
    branch ["ap"; "b"] [leaf ["ant"]; leaf ["ape"; "asp"]; leaf ["bee"]];
    branch ["dog"; "e"] [leaf ["cat"]; leaf ["dog"; "dove"]; leaf ["eel"; "elk"]]]).

Example insert_correct_example :
  valid grown /\ entries grown = put (text "asp") (text "asp!") (entries sample).
Proof.
  exact (insert_correct _ head_search_correct _ tight_lawful (text "asp") (text "asp!") _
           sample_valid).
Qed.

(** Two leaves merge, then their parent and its sibling, and the tree loses a level. *)
Definition shrunk : table := Rooted 1 (
  branch ["c"; "dog"; "e"]
    [leaf ["ant"; "ape"]; leaf ["cat"]; leaf ["dog"; "dove"]; leaf ["eel"; "elk"]]).

Example delete_correct_example :
  valid shrunk /\ entries shrunk = drop (text "bee") (entries sample).
Proof. exact (delete_correct _ head_search_correct _ tight_lawful (text "bee") _ sample_valid). Qed.

Example by_bytes_lawful_example : separates (separator (by_bytes 4096 8)).
Proof. apply separator_separates, by_bytes_lawful. Qed.

(** The wish is to cut after the first cell, but the right half would be too long. *)
Example split_halves_fit_example : is_good_cut 100 0 [10; 20; 50; 50; 20]%N 3.
Proof. apply (split_halves_fit 100 0 [10; 20]%N 50%N [50; 20]%N 1); repeat constructor; easy. Qed.

(** The left branch has no separator left. *)
Example shared_halves_fit_example : is_good_cut 100 1 [40; 30; 30; 30]%N 2.
Proof. apply (shared_halves_fit 100 [] [40]%N [30; 30; 30]%N 4); repeat constructor; easy. Qed.

Example by_count_lawful_example : lawful (by_count 1).
Proof. now apply by_count_lawful. Qed.

(** A leaf splits, and then its parent. *)
Example insert_keeps_order_example : has_order 1 (Rooted 2 (
  branch ["c"; "e"] [
    branch ["b"] [leaf ["ant"; "ape"]; leaf ["bee"]];
    branch ["dog"] [leaf ["cat"]; leaf ["dog"; "dove"]];
    branch ["elk"] [leaf ["eel"]; leaf ["elk"; "emu"]]])).
Proof. now apply (insert_keeps_order head_search 1 (text "emu") (text "emu!") sample). Qed.

(** Two leaves merge, and their parent is rebalanced with its sibling. *)
Example delete_keeps_order_example : has_order 1 (Rooted 2 (
  branch ["dog"] [
    branch ["c"] [leaf ["ant"; "ape"]; leaf ["cat"]];
    branch ["e"] [leaf ["dog"; "dove"]; leaf ["eel"; "elk"]]])).
Proof. now apply (delete_keeps_order head_search 1 (text "bee") sample). Qed.

Example height_bound_example : 2 * 1 * 2 ^ 1 <= length (contents sample_tree).
Proof. exact (height_bound 1 (Some 2) 1 sample_tree sample_order). Qed.

Example height_logarithmic_example : 2 <= Nat.log2 8.
Proof. exact (height_logarithmic 2 sample_tree sample_valid). Qed.

(** * The linked tree *)

Example next_id_allocates_example : unused (pages sample_graph) 9.
Proof. exact (next_id_allocates (pages sample_graph)). Qed.

Example graph_insert_refines_example :
  represents (graph_insert head_search tight next_id (text "asp") (text "asp!") sample_graph) grown.
Proof.
  exact (graph_insert_refines head_search tight _ next_id_allocates (text "asp") (text "asp!")
           _ _ sample_represented).
Qed.

Example graph_delete_refines_example :
  represents (graph_delete head_search tight next_id (text "bee") sample_graph) shrunk.
Proof.
  exact (graph_delete_refines head_search tight _ next_id_allocates (text "bee")
           _ _ sample_represented).
Qed.

(** The sample's pages, beside a table of one leaf. *)
Definition neighbour : graph :=
  {| pages := (9%N, LeafPage 0 0 [word "fox"; word "gnu"]) :: pages sample_graph;
     root := 9%N; height := 0 |}.

Lemma neighbour_lies : lies_in neighbour (Rooted 0 (leaf ["fox"; "gnu"])) [9%N].
Proof.
  split; auto. exists [9%N]. split; [now apply one_leaf|]. split; [|easy].
  intros x. cbn [count]. destruct (N.eqb x 9); auto.
Qed.

Lemma neighbour_apart : owns (pages neighbour) ([9] ++ [1; 2; 3; 4; 5; 6; 7; 8])%N.
Proof.
  intros x. cbn [app count].
  repeat match goal with |- context [N.eqb x ?p] => destruct (N.eqb_spec x p); [now subst|] end. lia.
Qed.

(** The leaf splits, which takes two new pages. *)
Example insert_spares_other_tables_example :
  get (pages (graph_insert head_search tight next_id (text "hen") (text "hen!") neighbour)) 8 =
  get (pages neighbour) 8.
Proof.
  apply (insert_spares_other_tables head_search tight next_id _ _ _ _ next_id_allocates
           neighbour_lies neighbour_apart). cbn. tauto.
Qed.

Example delete_spares_other_tables_example :
  get (pages (graph_delete head_search tight next_id (text "fox") neighbour)) 1 =
  get (pages neighbour) 1.
Proof.
  apply (delete_spares_other_tables head_search tight next_id _ _ _ _ next_id_allocates
           neighbour_lies neighbour_apart). cbn. tauto.
Qed.

Example graph_lookup_refines_example :
  graph_lookup head_search (text "elk") sample_graph = lookup head_search (text "elk") sample.
Proof. now apply graph_lookup_refines. Qed.

Example graph_lookup_correct_example :
  graph_lookup head_search (text "elk") sample_graph = Some (text "elk!").
Proof. now rewrite (graph_lookup_correct _ _ sample). Qed.

Definition at_end_of_page_5 :=
  stands (pages sample_graph) (5%N, 1)
    (map word ["ant"; "ape"; "bee"]) (map word ["cat"; "dog"; "dove"; "eel"; "elk"]).

Example seek_correct_example : at_end_of_page_5.
Proof.
  exact (seek_correct head_search sample_graph sample head_search_correct sample_represented
           sample_valid (text "bug")).
Qed.

Example seek_end_correct_example : stands (pages sample_graph) (8%N, 2) (entries sample) [].
Proof. exact (seek_end_correct sample_graph sample sample_represented sample_valid). Qed.

Example scan_from_end_correct_example :
  scan_from_end 3 sample_graph = map word ["elk"; "eel"; "dove"].
Proof. now rewrite (scan_from_end_correct _ sample). Qed.

Example next_correct_example : exists c, next (pages sample_graph) (5%N, 1) = Some (word "cat", c).
Proof. destruct (next_correct _ _ _ _ seek_correct_example) as (c & H & _). now exists c. Qed.

Example prev_correct_example : exists c, prev (pages sample_graph) (5%N, 1) = Some (word "bee", c).
Proof. destruct (prev_correct _ _ _ _ seek_correct_example) as (c & H & _). now exists c. Qed.

Example scan_from_correct_example :
  scan_from head_search (text "dot") 100 sample_graph = map word ["dove"; "eel"; "elk"].
Proof. now rewrite (scan_from_correct _ _ sample). Qed.

Example scan_between_correct_example :
  scan_between head_search (text "ape") (text "dog") 100 sample_graph =
  map word ["ape"; "bee"; "cat"].
Proof. now rewrite (scan_between_correct _ _ sample). Qed.

Example scan_back_correct_example :
  scan_back head_search (text "dog") 3 sample_graph = map word ["cat"; "bee"; "ape"].
Proof. now rewrite (scan_back_correct _ _ sample). Qed.

(** The table appears, grows a level, loses it, vanishes and appears again, under two policies. *)
Definition history : list change :=
  map (fun w => (tight, text w, Some (text "value"))) ["cat"; "ant"; "bee"] ++
  map (fun w => (by_count 1, text w, None)) ["ant"; "cat"; "bee"] ++
  [(tight, text "fox", Some (text "fox!"))].

Example history_correct_example : exists T,
  check (fold_left (change_graph head_search next_id) history empty_graph) = Accepted T /\
  entries T = [word "fox"].
Proof.
  apply (history_correct head_search next_id history); auto.
  repeat apply Forall_cons; auto using tight_lawful, by_count_lawful_example.
Qed.

(** * The checker *)

Example check_sound_example : represents sample_graph sample /\ valid sample.
Proof. now apply check_sound. Qed.

Example check_complete_example :
  check (graph_delete head_search tight next_id (text "bee") sample_graph) = Accepted shrunk.
Proof. exact (check_complete _ _ graph_delete_refines_example (proj1 delete_correct_example)). Qed.

Example accepted_graph_reads_example : scan_from head_search [] 100 sample_graph = entries sample.
Proof.
  destruct (accepted_graph_reads _ _ _ head_search_correct sample_accepted) as (_ & _ & H & _).
  now rewrite H.
Qed.
