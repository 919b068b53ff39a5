(** The checker of traces and the model of recovery, as OCaml. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Garland Require Import Rules.

Extraction "protocol.ml" no_knowledge judge recover last_commit same.
