(* What the engine's pages must look like, given those before and the changes in between. *)

open Model
open Lines

let same_pages a b =
  let sorted graph = List.sort (fun (p, _) (q, _) -> compare p q) graph.pages in
  (* Unlike [=], this does not look inside pages that are shared. *)
  compare (a.root, a.height, sorted a) (b.root, b.height, sorted b) = 0

(* Only for a graph that is known to be valid. *)
let contents graph =
  match load graph.pages graph.height graph.root with
  | Some ((tree, _), _) -> contents tree
  | None -> []

let same_bytes : key -> key -> bool = List.equal ( == )
let same_entry (k, v) (k', v') = same_bytes k k' && same_bytes v v'
let last list = List.nth list (List.length list - 1)

let rec first_key = function
  | Node (Leaf entries) -> fst (List.hd entries)
  | Node (Branch (_, kids)) -> first_key (List.hd kids)

let rec last_key = function
  | Node (Leaf entries) -> fst (last entries)
  | Node (Branch (_, kids)) -> last_key (last kids)

(* Inserts only narrow the gap between two leaves, so a separator that was the shortest stays so until
   a key is removed. Gives how many separators of [table] are not in the graph [before]. *)
let require_shortest_separators before table =
  let old = List.concat_map (function _, BranchPage (seps, _) -> seps | _ -> []) before.pages in
  let fresh = ref 0 in
  let rec visit = function
    | Node (Branch (separator :: seps, left :: (right :: _ as kids))) ->
        if not (List.exists (same_bytes separator) old) then (
          incr fresh;
          let shortest = shortest_separator (last_key left) (first_key right) in
          require (List.compare_lengths separator shortest = 0) "a separator is not the shortest");
        visit left;
        visit (Node (Branch (seps, kids)))
    | Node (Branch (_, kids)) -> List.iter visit kids
    | Node (Leaf _) -> ()
  in
  (match table with Empty -> () | Rooted (_, root) -> visit root);
  !fresh

(* Sizes, from docs/format.md. *)
let room page_size = page_size - 48
let separator_cost key = 10 + List.length key + 6

let entry_cost page_size (key, value) =
  let whole = 10 + List.length key + List.length value in
  if whole <= room page_size / 2 then whole else 10 + List.length key + 18

let total = List.fold_left ( + ) 0

(* The separators of each branch on the way to [key]. *)
let rec path graph key page =
  match body graph.pages page with
  | Some (Branch (seps, kids)) ->
      seps :: path graph key (List.nth kids (Convert.of_nat (route binary_search seps key)))
  | _ -> []

(* The policy by which the engine put [value], or none, at [key]. Where a node splits depends on
   streaks, which the trace lacks, so that much is read off the graph [after]. *)
let engine_policy page_size before after key value =
  let room = room page_size and entry_cost = entry_cost page_size in
  let shrinks =
    match (graph_lookup binary_search key before, value) with
    | Some old, Some value -> entry_cost (key, value) < entry_cost (key, old)
    | old, _ -> old <> None
  in
  let cut gap costs wanted =
    if total costs <= room then None
    else
      let costs = List.map Convert.number costs in
      Some (nearest_cut (Convert.number room) (Convert.nat gap) costs (wanted costs))
  in
  let length_after has _ =
    Convert.nat (Option.value ~default:0 (List.find_map (fun (_, page) -> has page) after.pages))
  in
  let leaf_like entries = function
    | LeafPage (_, _, (first :: _ as found)) when fst first = fst (List.hd entries) ->
        Some (List.length found)
    | _ -> None
  and branch_like seps = function
    | BranchPage ((first :: _ as found), _) when first = List.hd seps -> Some (List.length found)
    | _ -> None
  in
  let has_lost_one seps old =
    List.length seps = List.length old - 1 && List.for_all (fun key -> List.mem key old) seps
  in
  {
    leaf_cut =
      (fun entries ->
        cut 0 (List.map entry_cost entries)
          (if shrinks then middle else length_after (leaf_like entries)));
    branch_cut = (fun seps -> cut 1 (List.map separator_cost seps) (length_after (branch_like seps)));
    separator = shortest_separator;
    (* Only a node that has just lost something is mended. *)
    leaf_thin =
      (fun entries -> entries = [] || (shrinks && total (List.map entry_cost entries) < room / 4));
    branch_thin =
      (fun seps ->
        seps = []
        || total (List.map separator_cost seps) < room / 4
           && List.exists (has_lost_one seps) (path before key before.root));
    prefer_left = true;
  }

(* Hands out the ids that are new in [after], from the leaves up. *)
let engine_allocator before after store =
  let rec level page =
    match body after.pages page with Some (Branch (_, kid :: _)) -> 1 + level kid | _ -> 0
  in
  let is_new page = not (List.mem_assoc page store || List.mem_assoc page before.pages) in
  let fresh = List.filter is_new (List.map fst after.pages) in
  match List.sort (fun p q -> compare (level p) (level q)) fresh with
  | lowest :: _ -> lowest
  | [] -> next_id store

(* The linked model, run on the engine's pages, must give the engine's pages. *)
let require_same_step page_size before after (key, value) =
  let policy = engine_policy page_size before after key value in
  let allocator = engine_allocator before after in
  let model =
    match value with
    | Some value -> graph_insert binary_search policy allocator key value before
    | None -> graph_delete binary_search policy allocator key before
  in
  require (same_pages model after) "the linked model makes other pages of this change"

(* What one change did to the tree, so that the replay can tell that it has seen every kind. *)
let kinds_of_step before after =
  let count is_leaf graph =
    let counts = function _, LeafPage _ -> is_leaf | _ -> not is_leaf in
    List.length (List.filter counts graph.pages)
  in
  let gain is_leaf = count is_leaf after - count is_leaf before in
  let has_new_branch =
    List.exists
      (function
        | page, (BranchPage _ as now) -> List.assoc_opt page before.pages <> Some now
        | _ -> false)
      after.pages
  in
  List.filter_map
    (fun (kind, happened) -> if happened then Some kind else None)
    [
      ("leaf splits", gain true > 0);
      ("branch splits", gain false > 0);
      ("leaf merges", gain true < 0);
      ("branch merges", gain false < 0);
      ("borrowings", gain true = 0 && has_new_branch);
    ]
