(* Feeds the lines of a trace to a replay, and stops at its first complaint. *)

let require holds complaint = if not holds then failwith complaint

(* [apply] takes the words of each line, and [finish] the last state. A line of "#" is a comment. *)
let replay apply initial finish =
  Gc.set { (Gc.get ()) with minor_heap_size = 1 lsl 20; space_overhead = 400 };
  let path = Sys.argv.(1) in
  let trace = open_in path in
  let line = ref 0 in
  let rec run state =
    incr line;
    match String.split_on_char ' ' (input_line trace) with
    | exception End_of_file -> finish state
    | "#" :: _ -> run state
    | words -> run (apply state words)
  in
  try run initial
  with Failure complaint | Invalid_argument complaint ->
    Printf.eprintf "%s:%d: %s\n" path !line complaint;
    exit 1
