(* Damages a graph that the checker accepted, to show on real pages that it can say no. *)

open Model

(* The deepest branch on the graph's left edge, with its first two leaves. *)
let rec first_leaves store parent =
  match body store parent with
  | Some (Branch (separator :: _, left :: right :: _)) -> (
      match (body store left, body store right) with
      | Some (Leaf a), Some (Leaf b) -> Some (parent, separator, (left, a), (right, b))
      | _ -> first_leaves store left)
  | _ -> None

(* Each spoiled store, with the fault that the checker must find in it. *)
let variants graph =
  let store = graph.pages in
  match first_leaves store graph.root with
  | None -> []
  | Some (parent, separator, (left, entries), (right, _)) ->
      let beyond = snd (Option.get (links store right)) in
      [
        (link store left beyond, BrokenLink);
        (write store left (Leaf (entries @ [ (separator, []) ])), WrongOrder);
        (write store parent (Leaf entries), WrongDepth);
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
