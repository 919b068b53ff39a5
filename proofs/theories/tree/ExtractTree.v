(** The checker of graphs and both trees, as OCaml. Numbers and bytes keep their Coq definitions, so
    extraction is trusted only to map booleans, options, pairs and lists to OCaml's own. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Garland Require Import Checker Cursor HeadSearch ByCount Cuts.

Extraction "model.ml"
  check write body links
  entries lookup range range_from insert delete
  empty_graph graph_insert graph_delete graph_lookup next_id
  scan_from scan_between scan_back scan_from_end
  head_search binary_search by_count shortest_separator nearest_cut middle Byte.of_N.
