(** The checker of traces. After each event, five rules must hold of what is known by then. *)
From Garland Require Export Knowledge Recovery.

Inductive rule :=
(** One copy is surely valid, so the other is the only one that may be written. The exception is a
    creation that has promised nothing, and that would be known as unfinished. *)
| ValidCopy
(** A header that a copy may hold names only durable blocks and a durable length. So it is written
    after their sync, and they are not written or cut off until both copies are surely rid of it. *)
| DurableBlocks
(** The records with its salt were written once each, in order. *)
| OrderedLog
(** With its durable records, it includes every acknowledged commit. So a commit is acknowledged
    only once its record or both its headers are durable, as well as the file's name, and no record
    is overwritten while it is needed. *)
| DurablePromises
(** It likewise includes every commit that one of its records claims to be durable. *)
| DurableClaims.

Definition is_header (c : content) : bool := if as_header c then true else false.

Definition has_valid_copy (k : knowledge) : bool :=
  forallb is_header (at_landmark (possible k) FirstCopy) ||
  forallb is_header (at_landmark (possible k) SecondCopy) ||
  if promised k then false
  else forallb (is_unfinished (longest (known_lengths k))) (at_landmark (possible k) AtIdentity).

Definition every_header (k : knowledge) (test : header -> bool) : bool :=
  forallb (fun c => match c with Header h => test h | _ => true end)
          (at_landmark (possible k) FirstCopy ++ at_landmark (possible k) SecondCopy).

Definition log_of (k : knowledge) (h : header) : list record := filter (belongs h) (logged k).

Fixpoint follow (last : N) (log : list record) : bool :=
  match log with
  | [] => true
  | r :: rest => (record_sequence r =? last + 1) && follow (last + 1) rest
  end.

(** The first records of [log] that are durable, end to end, from place [p] on. *)
Fixpoint durable_part (k : knowledge) (h : header) (p : place) (log : list record) : list record :=
  match log with
  | r :: rest =>
      if lies_in_log h p r && has (durable k) (record_piece p r)
      then r :: durable_part k h (p + record_size r) rest
      else []
  | [] => []
  end.

Definition durable_commit (k : knowledge) (h : header) : N :=
  last_commit h (durable_part k h (log_start h) (log_of k h)).

Definition holds (k : knowledge) (r : rule) : bool :=
  match r, known_name k, promised k with
  | DurablePromises, Durable, Some n => every_header k (fun h => n <=? durable_commit k h)
  | DurablePromises, _, Some _ => false
  | DurablePromises, _, None => true
  (* No crash leaves a file that has no name yet, so a backup may be written in any order. *)
  | _, Nameless, _ => true
  | ValidCopy, _, _ => has_valid_copy k
  | DurableBlocks, _, _ =>
      every_header k (fun h =>
        stays_in_reach h && (reach h <=? shortest (known_lengths k)) &&
        forallb (fun b => has (durable k) (block_piece b)) (named h))
  | OrderedLog, _, _ => every_header k (fun h => follow (sequence h) (log_of k h))
  | DurableClaims, _, _ =>
      every_header k (fun h =>
        let last := durable_commit k h in forallb (fun r => claim r <=? last) (log_of k h))
  end.

Definition rules : list rule :=
  [ValidCopy; DurableBlocks; OrderedLog; DurablePromises; DurableClaims].

Definition broken_rule (k : knowledge) : option rule := find (fun r => negb (holds k r)) rules.

Inductive ruling := Goes_on (k : knowledge) | Breaks (r : rule).

Definition judge (so_far : ruling) (e : event) : ruling :=
  match so_far with
  | Goes_on k =>
      let k := learn k e in match broken_rule k with Some r => Breaks r | None => Goes_on k end
  | Breaks r => Breaks r
  end.

Definition check_trace (trace : list event) : ruling :=
  fold_left judge trace (Goes_on no_knowledge).

Definition accepted (trace : list event) : Prop := exists k, check_trace trace = Goes_on k.

Lemma accepted_prefix before after : accepted (before ++ after) -> accepted before.
Proof.
  unfold accepted, check_trace. rewrite fold_left_app.
  destruct (fold_left judge before _); eauto. induction after; auto.
Qed.

Lemma accepted_knowledge trace : forall k, check_trace trace = Goes_on k ->
  k = knowledge_of trace /\ broken_rule k = None.
Proof.
  unfold check_trace. induction trace as [|e trace IH] using rev_ind; [now intros k [= <-]|].
  rewrite fold_left_app, knowledge_of_snoc. cbn [fold_left].
  destruct (fold_left judge trace _) as [old|]; [|easy]. destruct (IH old eq_refl) as [<- _].
  cbn [judge]. destruct (broken_rule (learn old e)) eqn:E; [easy|]. now intros k [= <-].
Qed.

Lemma accepted_holds trace r : accepted trace -> holds (knowledge_of trace) r = true.
Proof.
  intros (k & [-> H]%accepted_knowledge). apply negb_false_iff, (find_none _ _ H).
  destruct r; cbn; tauto.
Qed.
