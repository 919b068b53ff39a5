(** What a file can hold. It is a row of places, each of 32 bytes: the unit in which WAL records are
    laid out. A place holds no bytes here, but says which thing its bytes are a part of.

    That builds in a premise: old bytes never complete a new record or block. A place that still holds
    a part of an older one is never taken for a part of the new one. The engine has only checksums to
    tell them apart, and a CRC does not do so for values that end in their own CRC. *)
From Coq Require Export List NArith Lia Bool.
Export ListNotations.
Open Scope N_scope.

Notation place := N (only parsing).

Record header := {
  generation : N;
  stamp : N;
  (** The latest commit that it includes. *)
  sequence : N;
  (** The length that the file must have. No block from there on is in use. *)
  reach : place;
  (** Every block that it leads to, by whatever way: its start, its end and its checksum. *)
  named : list (place * place * N);
  log_start : place;
  log_end : place;
  salt : N;
}.

Record record := {
  record_salt : N;
  record_sequence : N;
  (** The latest commit that its writer claims to be durable. *)
  claim : N;
  (** In places. *)
  record_size : N;
  record_checksum : N;
}.

Inductive content :=
| Zeros
| Noise  (** bytes that pass no checksum *)
| Identity
| Block (checksum : N)
| Header (h : header)
| Record (r : record).

Definition content_eq_dec (a b : content) : {a = b} + {a <> b}.
Proof. repeat decide equality. Defined.

Definition same (a b : content) : bool := if content_eq_dec a b then true else false.

Lemma same_spec a b : same a b = true <-> a = b.
Proof. unfold same. now destruct (content_eq_dec a b). Qed.

(** The places from [start] up to [stop], all parts of one thing. *)
Record piece := { start : place; stop : place; fill : content }.

Definition covers (x : piece) (p : place) : bool := (start x <=? p) && (p <? stop x).

Lemma covers_spec x p : covers x p = true <-> start x <= p < stop x.
Proof. unfold covers. now rewrite andb_true_iff, N.leb_le, N.ltb_lt. Qed.

Definition block_piece (b : place * place * N) : piece :=
  let '(from, to, checksum) := b in {| start := from; stop := to; fill := Block checksum |}.

Definition record_piece (p : place) (r : record) : piece :=
  {| start := p; stop := p + record_size r; fill := Record r |}.

(** Where recovery looks first. Each is one sector, and its first place stands for all of it. *)
Inductive landmark := AtIdentity | FirstCopy | SecondCopy.

Definition place_of (m : landmark) : place :=
  match m with AtIdentity => 0 | FirstCopy => 128 | SecondCopy => 256 end.

Definition identity_end : place := 16.
Definition header_area_end : place := 384.

(** One thing for each landmark. *)
Definition landmarks (A : Type) : Type := A * A * A.

Definition at_landmark {A} (all : landmarks A) (m : landmark) : A :=
  let '(a, b, c) := all in match m with AtIdentity => a | FirstCopy => b | SecondCopy => c end.

Definition each_landmark {A} (f : landmark -> A) : landmarks A :=
  (f AtIdentity, f FirstCopy, f SecondCopy).

Lemma at_each_landmark {A} (f : landmark -> A) m : at_landmark (each_landmark f) m = f m.
Proof. now destruct m. Qed.

Record file := { read : place -> content; file_length : place }.

Definition as_header (c : content) : option header :=
  match c with Header h => Some h | _ => None end.

(** Turns a true boolean formula into propositions, everywhere. *)
Ltac reflect :=
  repeat (rewrite ?andb_true_iff, ?orb_true_iff, ?N.leb_le, ?N.ltb_lt, ?N.eqb_eq, ?same_spec,
            ?covers_spec in * ).
