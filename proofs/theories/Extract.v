(** The checker and the functional tree, as OCaml. Numbers and bytes keep their Coq definitions, so
    extraction is trusted only to map booleans, options, pairs and lists to OCaml's own. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Garland Require Import Checker Cursor HeadSearch ByBytes.

Extraction "model.ml"
  check write body links
  entries lookup range range_from insert delete
  head_search by_bytes Byte.of_N.
