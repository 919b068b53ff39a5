(* Replays a trace of the engine on the functional tree and on the linked one, and stops at the first
   disagreement.

   A trace has one event on a line. K, V, LO and HI are byte strings, as Convert.bytes reads them.

     workload NAME PAGE_SIZE  starts again from empty tables
     table N                  selects the table that the next events are about
     insert K V true|false    with the engine's answer: the key was new
     remove K true|false      the key was there
     remove_range LO HI N     N entries went
     len N
     get K [V]
     range LO HI K V ...      the entries with LO <= key < HI
     from LO N K V ...        the first N entries from LO on
     back HI N K V ...        the last N entries below HI, last first
     last N K V ...           the last N entries, last first
     commit synced|unsynced   an unsynced commit, or one that failed, may be lost in a crash
     abort
     crash                    the next graphs may be those of any commit since the last synced one
     rearrange                compaction or recovery may have changed any table's shape
     leaf ID PREV NEXT K V ...
     branch ID CHILD K CHILD ...
     gone ID
     graph ROOT HEIGHT DELTAS  with those changes to its pages, this is the committed table
     compare                  judges the graphs of all tables *)

open Convert
open Lines
module Tables = Map.Make (Int)

type table = {
  tree : Model.table;
  (* The engine's pages at the last comparison, with the model's changes since. *)
  linked : Model.graph;
  (* Those changes, the latest first. *)
  changes : (Model.key * Model.value option) list;
  (* A range removal made some. It frees whole leaves, as no delete of the model does. *)
  by_range : bool;
}

(* A table as the engine last showed it. *)
type sight = {
  graph : Model.graph;
  has_deltas : bool;
  (* A patch may hide a key that is still in its leaf, and that a separator may yet be made from. *)
  may_hide_keys : bool;
}

type state = {
  page_size : int;
  selected : int;
  working : table Tables.t;
  committed : table Tables.t;
  (* Older commits that a crash may fall back to. *)
  fallbacks : table Tables.t list;
  crashed : bool;
  rearranged : bool;
  compared : sight Tables.t;
  seen : sight Tables.t;
}

let start page_size =
  let none = Tables.empty in
  { page_size; selected = 0; working = none; committed = none; fallbacks = []; crashed = false;
    rearranged = false; compared = none; seen = none }

let find default index tables = Option.value ~default (Tables.find_opt index tables)
let table_of = find { tree = Model.Empty; linked = Model.empty_graph; changes = []; by_range = false }
let sight_of = find { graph = Model.empty_graph; has_deltas = false; may_hide_keys = false }
let agree what model engine = require (model = engine) ("the model disagrees on " ^ what)

let describe = function
  | Model.WrongDepth -> "a page is missing or at the wrong depth"
  | Model.WrongPages -> "a page is shared or unreachable"
  | Model.WrongOrder -> "a key is misplaced"
  | Model.EmptyNode -> "a node is empty"
  | Model.BrokenLink -> "a link is broken"

(* The trace must bring each of these about, or it proves too little. *)
let tally =
  List.map (fun what -> (what, ref 0))
    [ "graphs accepted"; "spoiled graphs rejected"; "shortest separators"; "tables left alone";
      "changes matched page for page"; "leaf splits"; "branch splits"; "leaf merges";
      "branch merges"; "borrowings"; "crashes that kept the last commit"; "crashes that undid it" ]

let note what times = List.assoc what tally := !(List.assoc what tally) + times

let accept graph =
  match Model.check graph with
  | Model.Rejected fault -> failwith ("the checker rejects the graph: " ^ describe fault)
  | Model.Accepted table ->
      note "graphs accepted" 1;
      note "spoiled graphs rejected" (Spoil.expect_rejections graph);
      table

(* Judges one table's new pages, and gives them with what they may hide. *)
let check_shape state index after =
  let before = sight_of index state.compared in
  let { changes; by_range; _ } = table_of index state.committed in
  let is_plain = not (state.rearranged || before.has_deltas || after.has_deltas) in
  let has_removed =
    state.rearranged || before.may_hide_keys || List.exists (fun (_, value) -> value = None) changes
  in
  (match changes with
  | [] when is_plain ->
      require (Shapes.same_pages before.graph after.graph) "a table that was left alone has changed";
      note "tables left alone" 1
  | [ change ] when is_plain && not by_range ->
      (* The theorems on the linked model vouch for the result, so the checker need not. *)
      Shapes.require_same_step state.page_size before.graph after.graph change;
      List.iter (fun kind -> note kind 1)
        ("changes matched page for page" :: Shapes.kinds_of_step before.graph after.graph)
  | _ when Shapes.same_pages before.graph after.graph -> ()
  | _ ->
      let table = accept after.graph in
      if not has_removed then
        note "shortest separators" (Shapes.require_shortest_separators before.graph table));
  { after with may_hide_keys = after.has_deltas && has_removed }

let compare_graphs state =
  let seen = Tables.mapi (check_shape state) state.seen in
  let ids = Tables.fold (fun _ { graph; _ } ids -> List.map fst graph.pages @ ids) seen [] in
  require (List.compare_lengths (List.sort_uniq compare ids) ids = 0) "two tables share a page";
  let has_contents commit index { graph; _ } =
    List.equal Shapes.same_entry (Model.entries (table_of index commit).tree) (Shapes.contents graph)
  in
  let matches commit =
    Tables.for_all (fun index _ -> Tables.mem index seen) commit
    && Tables.for_all (has_contents commit) seen
  in
  let commit =
    if state.crashed then (
      match List.find_opt matches (state.committed :: state.fallbacks) with
      | None -> failwith "the crash left contents that no commit since the last synced one had"
      | Some commit ->
          note (if commit == state.committed then "crashes that kept the last commit"
                else "crashes that undid it") 1;
          commit)
    else if matches state.committed then state.committed
    else failwith "the model disagrees on the contents"
  in
  let adopt index { graph; _ } =
    { tree = (table_of index commit).tree; linked = graph; changes = []; by_range = false }
  in
  let tables = Tables.mapi adopt seen in
  { state with working = tables; committed = tables; compared = seen; seen; crashed = false;
    rearranged = false; fallbacks = (if state.crashed then [] else state.fallbacks) }

(* Both models answer each question, and by different searches. *)
let query { tree; linked; _ } words =
  let open Model in
  let both what functional by_links engine =
    agree what functional engine;
    agree (what ^ ", by its links") by_links engine
  in
  let first n list = List.filteri (fun index _ -> index < int_of_string n) list in
  let count n = nat (int_of_string n) and bytes = Convert.bytes and found = Convert.entries in
  match words with
  | [ "len"; n ] -> agree "len" (List.length (entries tree)) (int_of_string n)
  | "get" :: key :: value ->
      both "get" (lookup binary_search (bytes key) tree) (graph_lookup head_search (bytes key) linked)
        (List.nth_opt (List.map bytes value) 0)
  | "range" :: lo :: hi :: rest ->
      both "range" (range binary_search (bytes lo) (bytes hi) tree)
        (scan_between head_search (bytes lo) (bytes hi) (nat (List.length rest + 1)) linked)
        (found rest)
  | "from" :: lo :: n :: rest ->
      both "from" (first n (range_from binary_search (bytes lo) tree))
        (scan_from head_search (bytes lo) (count n) linked) (found rest)
  | "back" :: hi :: n :: rest ->
      both "back" (first n (List.rev (range binary_search [] (bytes hi) tree)))
        (scan_back head_search (bytes hi) (count n) linked) (found rest)
  | "last" :: n :: rest ->
      both "last" (first n (List.rev (entries tree))) (scan_from_end (count n) linked) (found rest)
  | _ -> failwith "not an event"

(* Between two comparisons, the models' nodes need not have the engine's shape. Small ones make the
   trees deep, and counting keys is quicker than counting bytes. *)
let policy = Model.by_count (nat 3)

let change ({ tree; linked; changes; _ } as table) (key, value) =
  let open Model in
  let changes = (key, value) :: changes in
  match value with
  | Some value ->
      { table with tree = insert binary_search policy key value tree; changes;
        linked = graph_insert binary_search policy next_id key value linked }
  | None ->
      { table with tree = delete binary_search policy key tree; changes;
        linked = graph_delete binary_search policy next_id key linked }

let apply state words =
  let table = table_of state.selected state.working and sight = sight_of state.selected state.seen in
  let holds key = Model.graph_lookup Model.binary_search key table.linked <> None in
  let make table changes =
    let table = List.fold_left change table changes in
    { state with working = Tables.add state.selected table state.working }
  in
  let see sight = { state with seen = Tables.add state.selected sight state.seen } in
  let set_page word page =
    let others = Model.free sight.graph.pages (id word) in
    let pages = List.map (fun page -> (id word, page)) (Option.to_list page) @ others in
    see { sight with graph = { sight.graph with pages } }
  in
  match words with
  | [ "workload"; _; page_size ] ->
      require (not state.crashed) "a crash has no graph after it";
      start (int_of_string page_size)
  | [ "table"; index ] -> { state with selected = int_of_string index }
  | [ "insert"; key; value; is_new ] ->
      let key = bytes key in
      agree "insert" (not (holds key)) (bool_of_string is_new);
      make table [ (key, Some (bytes value)) ]
  | [ "remove"; key; was_there ] ->
      let key = bytes key in
      agree "remove" (holds key) (bool_of_string was_there);
      make table [ (key, None) ]
  | [ "remove_range"; lo; hi; removed ] ->
      let gone = Model.range Model.binary_search (bytes lo) (bytes hi) table.tree in
      agree "remove_range" (List.length gone) (int_of_string removed);
      make { table with by_range = true } (List.map (fun (key, _) -> (key, None)) gone)
  | [ "commit"; "synced" ] -> { state with committed = state.working; fallbacks = [] }
  | [ "commit"; "unsynced" ] ->
      { state with committed = state.working; fallbacks = state.committed :: state.fallbacks }
  | [ "abort" ] -> { state with working = state.committed }
  | [ "crash" ] -> { state with crashed = true; rearranged = true }
  | [ "rearrange" ] -> { state with rearranged = true }
  | "leaf" :: page :: prev :: next :: rest ->
      set_page page (Some (Model.LeafPage (id prev, id next, entries rest)))
  | "branch" :: page :: child :: rest ->
      let separators, children = List.split (pairs bytes id rest) in
      set_page page (Some (Model.BranchPage (separators, id child :: children)))
  | [ "gone"; page ] -> set_page page None
  | [ "graph"; root; height; deltas ] ->
      let graph = { sight.graph with root = id root; height = nat (int_of_string height) } in
      see { sight with graph; has_deltas = deltas <> "0" }
  | [ "compare" ] -> compare_graphs state
  | _ ->
      query table words;
      state

let () =
  replay apply (start 512) (fun state ->
      require (not state.crashed) "a crash has no graph after it";
      let counts = List.map (fun (what, times) -> Printf.sprintf "%d %s" !times what) tally in
      print_endline ("tree: " ^ String.concat ", " counts);
      List.iter (fun (what, times) -> require (!times > 0) ("the trace has no " ^ what)) tally)
