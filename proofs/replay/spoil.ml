(* Damages a graph that the checker accepted, to show on real pages that it can say no. *)

open Model

let dice = Random.State.make [| 0 |]
let any_index list = Random.State.int dice (List.length list)

(* A random branch just above the leaves, with one of its separators and the leaves beside that. *)
let rec neighbours store parent =
  match body store parent with
  | Some (Branch (separators, children)) -> (
      let index = any_index separators in
      let left = List.nth children index and right = List.nth children (index + 1) in
      match (body store left, body store right) with
      | Some (Leaf a), Some (Leaf b) ->
          Some (parent, List.nth separators index, (left, a), (right, b))
      | _ -> neighbours store (List.nth children (any_index children)))
  | _ -> None

(* Each spoiled store, with the fault that the checker must find in it. *)
let variants graph =
  let store = graph.pages in
  match neighbours store graph.root with
  | None -> []
  | Some (parent, separator, (left, lower), (right, upper)) ->
      let prev, _ = Option.get (links store left) and _, next = Option.get (links store right) in
      let replace id page = (id, page) :: List.remove_assoc id store in
      [
        (* One link skips a leaf, forwards and then backwards. *)
        (replace left (LeafPage (prev, next, lower)), BrokenLink);
        (replace right (LeafPage (prev, next, upper)), BrokenLink);
        (* A leaf stays sorted, but has a key from beyond the separator. *)
        (write store left (Leaf (lower @ [ (separator, []) ])), WrongOrder);
        (write store right (Leaf (List.hd (List.rev lower) :: upper)), WrongOrder);
        (* A leaf stands where its parent should. *)
        (write store parent (Leaf lower), WrongDepth);
      ]

(* Returns how many spoiled graphs were rejected. *)
let expect_rejections graph =
  let spoiled = variants graph in
  List.iter
    (fun (pages, fault) ->
      if check { graph with pages } <> Rejected fault then
        failwith "the checker missed the fault in a spoiled graph")
    spoiled;
  List.length spoiled
