(** A short life of a file meets the premises of [crash_recovers_a_commit], and without the one on
    checksums the conclusion fails. *)
From Garland Require Import CrashSafety.

Definition write (from to : place) (c : content) : event :=
  Write {| start := from; stop := to; fill := c |}.

Definition both_copies (h : header) : list event :=
  [write 128 144 (Header h); Sync; write 256 272 (Header h); Sync].

Definition created : header :=
  {| generation := 1; stamp := 1; sequence := 0; reach := 0; named := [];
     log_start := 0; log_end := 0; salt := 0 |}.

Definition checkpointed : header :=
  {| generation := 2; stamp := 2; sequence := 1; reach := 416; named := [(384, 400, 77)];
     log_start := 400; log_end := 416; salt := 9 |}.

Definition commit (n : N) : record :=
  {| record_salt := 9; record_sequence := n; claim := n - 1; record_size := 2;
     record_checksum := n |}.

(** A creation, a commit by checkpoint, one through the WAL, and one that is yet to be synced. *)
Definition life : list event :=
  [Publish; write 0 16 Identity; Sync] ++ both_copies created ++ [SyncName; Acknowledge 0] ++
  [Resize 416; write 384 400 (Block 77); Sync] ++ both_copies checkpointed ++ [Acknowledge 1] ++
  [write 400 402 (Record (commit 2)); Sync; Acknowledge 2; write 402 404 (Record (commit 3))].

Definition without_mishap (d : disk) (e : event) : disk :=
  match e with
  | Write _ | Resize _ => disk_after d e (medium d) (e :: pending d)
  | Sync => disk_after d e (saved (pending d) (medium d)) []
  | _ => disk_after d e (medium d) (pending d)
  end.

Lemma leads_without_mishap garbage trace :
  forallb (fun e => match e with PowerCut _ _ => false | _ => true end) trace = true ->
  leads_to garbage trace (fold_left without_mishap trace empty_disk).
Proof.
  induction trace as [|e trace IH] using rev_ind; [constructor|].
  rewrite forallb_app, fold_left_app. intros [?%IH ?]%andb_true_iff.
  destruct e; try easy; constructor; auto; constructor; auto using kept, incl_refl.
Qed.

Definition after_life : disk := fold_left without_mishap life empty_disk.

(** The last record is torn: its first place holds [c], and its second has not landed. *)
Definition torn_to (c : content) : file :=
  {| read p := if p =? 402 then c else medium after_life p; file_length := 416 |}.

Lemma life_can_end_torn c : crash (eq c) after_life (Some (torn_to c)).
Proof.
  constructor; try easy. intros p. cbn [read torn_to].
  destruct (N.eqb_spec p 402) as [->|]; [|constructor]. eapply torn; [now left|easy..].
Qed.

Lemma life_accepted : accepted (life ++ [Sync; Acknowledge 3]).
Proof. eexists. vm_compute. reflexivity. Qed.

Example crash_recovers_a_commit_example : keeps_promises life (Commit checkpointed [commit 2]).
Proof.
  replace (Commit _ _) with (recover (Some (torn_to Noise))) by now vm_compute.
  apply (crash_recovers_a_commit (eq Noise) life [Sync; Acknowledge 3] after_life).
  - now intros c <-.
  - apply life_accepted.
  - now apply leads_without_mishap.
  - apply life_can_end_torn.
Qed.

(** Garbage that passes for a record with a false claim makes the file count as damaged. *)
Example checksums_are_needed : exists garbage found,
  leads_to garbage life after_life /\ crash garbage after_life found /\ recover found = Damaged.
Proof.
  exists (eq (Record (commit 9))), (Some (torn_to (Record (commit 9)))).
  split; [now apply leads_without_mishap|]. split; [apply life_can_end_torn|now vm_compute].
Qed.
