(* Replays a trace of the engine on the extracted model, and stops at the first disagreement.

   A trace has one event on a line. K, V, LO and HI are byte strings, as Convert.bytes reads them.

     workload NAME            starts again from an empty table
     insert K V true|false    with the engine's answer: the key was new
     remove K true|false      the key was there
     remove_range LO HI N     N entries went
     get K [V]
     range LO HI K V ...      the entries with LO <= key < HI
     from LO N K V ...        the first N entries from LO on
     back HI N K V ...        the last N entries below HI, last first
     commit synced|unsynced   an unsynced commit, or one that failed, may be lost in a crash
     abort
     crash                    the next graph may be that of any commit since the last synced one
     leaf ID PREV NEXT K V ...
     branch ID CHILD K CHILD ...
     graph ROOT HEIGHT        the pages since the last graph are the committed table *)

open Convert

type state = {
  working : Model.table;
  committed : Model.table;
  (* Older commits that a crash may fall back to. *)
  fallbacks : Model.table list;
  crashed : bool;
  pages : Model.store;
}

let at table = { working = table; committed = table; fallbacks = []; crashed = false; pages = [] }
let search = Model.head_search

(* Small nodes, so that the model's tree is deep too. Its shape need not be the engine's. *)
let policy = Model.by_bytes (number 300) (number 8)
let require holds complaint = if not holds then failwith complaint
let agree what model engine = require (model = engine) ("the model disagrees on " ^ what)
let first n list = List.filteri (fun index _ -> index < int_of_string n) list

let describe = function
  | Model.WrongDepth -> "a page is missing or at the wrong depth"
  | Model.WrongPages -> "a page is shared or unreachable"
  | Model.WrongOrder -> "a key is misplaced"
  | Model.EmptyNode -> "a node is empty"
  | Model.BrokenLink -> "a link is broken"

let graphs = ref 0
let crashes = ref 0
let rollbacks = ref 0
let spoiled = ref 0
let tallest = ref 0

let check_graph state root height =
  let graph = { Model.pages = state.pages; root = id root; height = nat height } in
  let contents =
    match Model.check graph with
    | Model.Accepted table -> Model.entries table
    | Model.Rejected fault -> failwith ("the checker rejects the graph: " ^ describe fault)
  in
  incr graphs;
  tallest := max !tallest height;
  spoiled := !spoiled + Spoil.expect_rejections graph;
  if state.crashed then (
    incr crashes;
    let matches table = Model.entries table = contents in
    match List.find_opt matches (state.committed :: state.fallbacks) with
    | Some table ->
        if table != state.committed then incr rollbacks;
        at table
    | None -> failwith "the crash left contents that no commit since the last synced one had")
  else (
    agree "the contents" (Model.entries state.committed) contents;
    { state with pages = [] })

let query table = function
  | "get" :: key :: value ->
      agree "get" (Option.to_list (Model.lookup search (bytes key) table)) (List.map bytes value)
  | "range" :: lo :: hi :: found ->
      agree "range" (Model.range search (bytes lo) (bytes hi) table) (entries found)
  | "from" :: lo :: n :: found ->
      agree "from" (first n (Model.range_from search (bytes lo) table)) (entries found)
  | "back" :: hi :: n :: found ->
      agree "back" (first n (List.rev (Model.range search [] (bytes hi) table))) (entries found)
  | _ -> failwith "not an event"

let apply state words =
  let table = state.working in
  let holds key = Model.lookup search (bytes key) table <> None in
  let delete table key = Model.delete search policy key table in
  let add page_id page = { state with pages = (id page_id, page) :: state.pages } in
  match words with
  | "#" :: _ -> state
  | [ "workload"; _ ] ->
      require (not state.crashed) "a crash has no graph after it";
      at Model.Empty
  | [ "insert"; key; value; is_new ] ->
      agree "insert" (not (holds key)) (bool_of_string is_new);
      { state with working = Model.insert search policy (bytes key) (bytes value) table }
  | [ "remove"; key; was_there ] ->
      agree "remove" (holds key) (bool_of_string was_there);
      { state with working = delete table (bytes key) }
  | [ "remove_range"; lo; hi; removed ] ->
      let keys = List.map fst (Model.range search (bytes lo) (bytes hi) table) in
      agree "remove_range" (List.length keys) (int_of_string removed);
      { state with working = List.fold_left delete table keys }
  | [ "commit"; "synced" ] -> at table
  | [ "commit"; "unsynced" ] ->
      { state with committed = table; fallbacks = state.committed :: state.fallbacks }
  | [ "abort" ] -> { state with working = state.committed }
  | [ "crash" ] -> { state with crashed = true }
  | "leaf" :: page_id :: prev :: next :: rest ->
      add page_id (Model.LeafPage (id prev, id next, entries rest))
  | "branch" :: page_id :: child :: rest ->
      let separators, children = List.split (pairs bytes id rest) in
      add page_id (Model.BranchPage (separators, id child :: children))
  | [ "graph"; root; height ] -> check_graph state root (int_of_string height)
  | _ ->
      query table words;
      state

let () =
  let path = Sys.argv.(1) in
  let trace = open_in path in
  let refuse line complaint =
    Printf.eprintf "%s:%d: %s\n" path line complaint;
    exit 1
  in
  let rec run state line =
    match input_line trace with
    | exception End_of_file when not state.crashed -> line - 1
    | exception End_of_file -> refuse line "a crash has no graph after it"
    | text -> (
        match apply state (String.split_on_char ' ' text) with
        | state -> run state (line + 1)
        | exception (Failure complaint | Invalid_argument complaint) -> refuse line complaint)
  in
  let lines = run (at Model.Empty) 1 in
  Printf.printf "tie: %d lines agree; %d graphs accepted, of height up to %d; %d spoiled ones rejected\n"
    lines !graphs !tallest !spoiled;
  Printf.printf "tie: %d of the graphs follow a crash, which %d times undid a commit\n" !crashes
    !rollbacks;
  if !rollbacks = 0 || !rollbacks = !crashes || !spoiled = 0 then
    refuse lines
      "the trace proves too little: it needs a graph to spoil, and crashes that keep and undo a commit"
