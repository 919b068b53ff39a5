(** Opening a file, as docs/format.md lays down: choose a header, verify what it names, and replay
    its WAL. The engine verifies a page only when it is first read, and this verifies all at once. *)
From Garland Require Export Contents.

Inductive outcome :=
| Nothing  (** no file, or an unfinished creation *)
| Commit (h : header) (replayed : list record)
| Damaged.

Definition all_places (test : place -> bool) (from to : place) : bool :=
  N.peano_rect (fun _ => bool) true (fun n rest => test (from + n) && rest) (to - from).

(** Every place holds a part of this very thing. The engine asks a checksum instead, so the two agree
    only if old bytes never complete a new record or block: the premise of Contents.v. *)
Definition is_whole (f : file) (x : piece) : bool :=
  all_places (fun p => same (read f p) (fill x)) (start x) (stop x).

Definition is_newer (a b : header) : bool :=
  (generation b <? generation a) || (generation b =? generation a) && (stamp b <? stamp a).

Definition choose (f : file) : option header :=
  match as_header (read f (place_of FirstCopy)), as_header (read f (place_of SecondCopy)) with
  | Some a, Some b => Some (if is_newer b a then b else a)
  | Some a, None => Some a
  | None, other => other
  end.

Definition belongs (h : header) (r : record) : bool :=
  negb (salt h =? 0) && (record_salt r =? salt h).

Definition lies_in_log (h : header) (p : place) (r : record) : bool :=
  (0 <? record_size r) && (p + record_size r <=? log_end h).

(** The records from place [p] on that follow commit [last]. *)
Fixpoint replay (f : file) (h : header) (fuel : nat) (p : place) (last : N) : list record :=
  match fuel, read f p with
  | S fuel, Record r =>
      if belongs h r && (record_sequence r =? last + 1) && lies_in_log h p r &&
         is_whole f (record_piece p r)
      then r :: replay f h fuel (p + record_size r) (last + 1)
      else []
  | _, _ => []
  end.

Definition last_commit (h : header) (replayed : list record) : N :=
  sequence h + N.of_nat (length replayed).

(** No record, whole or not, says that a commit after [last] was durable. *)
Definition misses_nothing (f : file) (h : header) (last : N) : bool :=
  all_places (fun p => match read f p with
                       | Record r => negb (belongs h r) || (claim r <=? last)
                       | _ => true
                       end) (log_start h) (log_end h).

Definition stays_in_reach (h : header) : bool :=
  (log_end h <=? reach h) && forallb (fun b => stop (block_piece b) <=? reach h) (named h).

Definition is_unfinished (length : place) (first : content) : bool :=
  same first Identity && (length <=? header_area_end) ||
  same first Zeros && (length <=? identity_end).

Definition recover (found : option file) : outcome :=
  match found with
  | None => Nothing
  | Some f =>
      match choose f with
      | None => if is_unfinished (file_length f) (read f 0) then Nothing else Damaged
      | Some h =>
          let replayed :=
            replay f h (N.to_nat (log_end h - log_start h)) (log_start h) (sequence h) in
          if stays_in_reach h && (reach h <=? file_length f) &&
             forallb (fun b => is_whole f (block_piece b)) (named h) &&
             misses_nothing f h (last_commit h replayed)
          then Commit h replayed
          else Damaged
      end
  end.

Lemma all_places_spec test from to :
  all_places test from to = true <-> forall p, from <= p < to -> test p = true.
Proof.
  unfold all_places.
  transitivity (forall p, from <= p < from + (to - from) -> test p = true);
    [|split; intros H p ?; apply H; lia].
  induction (to - from) as [|n IH] using N.peano_ind; [split; auto; lia|].
  rewrite N.peano_rect_succ, andb_true_iff, IH. split.
  - intros [? H] p ?. destruct (N.eq_dec p (from + n)) as [->|]; [|apply H; lia]; auto.
  - intros H. split; intros; apply H; lia.
Qed.

Lemma is_whole_spec f x :
  is_whole f x = true <-> forall p, start x <= p < stop x -> read f p = fill x.
Proof. unfold is_whole. rewrite all_places_spec. now setoid_rewrite same_spec. Qed.
