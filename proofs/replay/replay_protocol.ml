(* Gives a trace of the engine's I/O to the extracted checker, and stops at the first broken rule.

   Positions and lengths are in places. A PIECE is START STOP CONTENT, and a CONTENT is one of
   zeros, noise, identity, block:CHECKSUM, header:ID and record:SALT:SEQUENCE:CLAIM:SIZE:CHECKSUM.
   A block's CHECKSUM is a number that the tie gives to no other bytes.

     workload NAME
     names START STOP CHECKSUM ...     the blocks that the next headers name
     header ID GENERATION STAMP SEQUENCE REACH LOG_START LOG_END SALT
     new_file                          starts again, from an empty file with no name
     write PIECE
     resize LENGTH
     sync, failed_sync, publish, sync_name
     power_cut LENGTH CONTENT CONTENT CONTENT     with what it left at the three landmarks
     acknowledge SEQUENCE
     opens SEQUENCE|nothing|damaged LENGTH PIECE ...     what the engine makes of this file
     detour                            the lines up to its end_detour are another way to go on
     end_detour *)

open Protocol
open Lines

(* Unsigned, and of up to 64 bits. *)
let number word =
  let rec positive n =
    let rest = Int64.shift_right_logical n 1 in
    if rest = 0L then XH
    else if Int64.logand n 1L = 0L then XO (positive rest)
    else XI (positive rest)
  in
  match Int64.of_string ("0u" ^ word) with 0L -> N0 | n -> Npos (positive n)

let to_int =
  let rec value = function XH -> 1 | XO p -> 2 * value p | XI p -> (2 * value p) + 1 in
  function N0 -> 0 | Npos p -> value p

let rec triples make = function
  | [] -> []
  | a :: b :: c :: rest -> make a b c :: triples make rest
  | _ -> failwith "a piece is cut short"

let names = ref []
let headers = Hashtbl.create 1024

let content word =
  match String.split_on_char ':' word with
  | [ "zeros" ] -> Zeros
  | [ "noise" ] -> Noise
  | [ "identity" ] -> Identity
  | [ "block"; checksum ] -> Block (number checksum)
  | [ "header"; id ] when Hashtbl.mem headers id -> Header (Hashtbl.find headers id)
  | [ "record"; salt; sequence; claim; size; checksum ] ->
      Record
        { record_salt = number salt; record_sequence = number sequence; claim = number claim;
          record_size = number size; record_checksum = number checksum }
  | _ -> failwith ("not a content: " ^ word)

let piece start stop fill = { start = number start; stop = number stop; fill = content fill }

let event = function
  | [ "write"; start; stop; fill ] -> Write (piece start stop fill)
  | [ "resize"; length ] -> Resize (number length)
  | [ "sync" ] -> Sync
  | [ "failed_sync" ] -> FailedSync
  | [ "publish" ] -> Publish
  | [ "sync_name" ] -> SyncName
  | [ "power_cut"; length; a; b; c ] -> PowerCut (number length, ((content a, content b), content c))
  | [ "acknowledge"; sequence ] -> Acknowledge (number sequence)
  | _ -> failwith "not an event"

let describe = function
  | ValidCopy -> "ValidCopy: neither header copy is surely valid"
  | DurableBlocks -> "DurableBlocks: a header names a block or a length that is not durable"
  | OrderedLog -> "OrderedLog: a record does not follow the last one with its salt"
  | DurablePromises -> "DurablePromises: an acknowledged commit is not durable"
  | DurableClaims -> "DurableClaims: a commit that a record calls durable is not"

(* The theorem says nothing of a power cut that the model's disk could not have had. A file whose
   name was lost shows as an empty one, and the next event is a new file. *)
let require_possible known = function
  | PowerCut (length, ((a, b), c)) when known.known_name <> Nameless ->
      let (at_a, at_b), at_c = known.possible and { shortest; longest; _ } = known.known_lengths in
      require
        (List.for_all2 List.mem [ a; b; c ] [ at_a; at_b; at_c ]
         && to_int shortest <= to_int length && to_int length <= to_int longest
        || (length = N0 && known.known_name = Unsynced))
        "the model's disk cannot be left so by a power cut"
  | _ -> ()

let compare_recovery known outcome length pieces =
  let places = Array.make (int_of_string length) Zeros in
  let lay { start; stop; fill } =
    Array.fill places (to_int start) (to_int stop - to_int start) fill in
  List.iter lay (triples piece pieces);
  let read p = if to_int p < Array.length places then places.(to_int p) else Zeros in
  let model, reached =
    match recover (Some { read; file_length = number length }) with
    | Commit (h, replayed) ->
        let last = to_int (last_commit h replayed) in
        (string_of_int last, last)
    | Nothing -> ("nothing", -1)
    | Damaged -> ("damaged", -2)
  in
  require (model = outcome) ("the model disagrees on recovery: it finds " ^ model);
  require (reached >= Option.fold ~none:(-1) ~some:to_int known.promised)
    "the file is one that the theorem rules out"

let events = ref 0
let detours = ref 0
let recoveries = ref 0

(* What is known now, and what was at the start of each detour that is under way. *)
let apply (known, resumes) words =
  match (words, resumes) with
  | [ "workload"; _ ], [] ->
      Hashtbl.reset headers;
      (no_knowledge, [])
  | "names" :: blocks, _ ->
      names := triples (fun a b c -> ((number a, number b), number c)) blocks;
      (known, resumes)
  | [ "header"; id; generation; stamp; sequence; reach; log_start; log_end; salt ], _ ->
      Hashtbl.replace headers id
        { generation = number generation; stamp = number stamp; sequence = number sequence;
          reach = number reach; named = !names; log_start = number log_start;
          log_end = number log_end; salt = number salt };
      (known, resumes)
  | [ "new_file" ], _ -> (no_knowledge, resumes)
  | [ "detour" ], _ ->
      incr detours;
      (known, known :: resumes)
  | [ "end_detour" ], earlier :: others -> (earlier, others)
  | "opens" :: outcome :: length :: pieces, _ ->
      incr recoveries;
      compare_recovery known outcome length pieces;
      (known, resumes)
  | _ -> (
      let event = event words in
      incr events;
      require_possible known event;
      match judge (Goes_on known) event with
      | Goes_on known -> (known, resumes)
      | Breaks rule -> failwith (describe rule))

let () =
  replay apply (no_knowledge, []) (fun (_, resumes) ->
      require (resumes = [] && !detours > 0) "the trace is cut short";
      Printf.printf "protocol: %d events accepted, with %d crashes; %d recoveries agree\n" !events
        !detours !recoveries)
