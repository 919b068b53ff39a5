(** The disk of docs/reliability.md: what each call does to it, and what a crash can leave.

    The page cache has no part here. A trace is whatever the engine did, for whatever it saw there,
    so a kill is no event, and the calls of the recovery that follows simply come next. *)
From Garland Require Export Contents.

Inductive event :=
| Write (x : piece)  (** a write that fails halfway is a shorter one *)
| Resize (length : place)
| Sync
| FailedSync
| Publish            (** the file gets its name *)
| SyncName
| PowerCut (length : place) (found : landmarks content)  (** one that the file survives *)
| Acknowledge (commit : N).  (** the program is told that this commit is durable *)

Inductive name := Nameless | Unsynced | Durable.

Definition name_after (e : event) (n : name) : name :=
  match e, n with
  | Publish, Nameless => Unsynced
  | SyncName, Unsynced | PowerCut _ _, _ => Durable
  | _, _ => n
  end.

(** The file's length, and the least and the most that it has been since the last sync. *)
Record lengths := { shortest : place; current : place; longest : place }.

Definition exactly (n : place) : lengths := {| shortest := n; current := n; longest := n |}.

Definition resized (n : place) (l : lengths) : lengths :=
  {| shortest := N.min n (shortest l); current := n; longest := N.max n (longest l) |}.

Definition lengths_after (e : event) (l : lengths) : lengths :=
  match e with
  | Write x => resized (N.max (stop x) (current l)) l
  | Resize n => resized n l
  | Sync => exactly (current l)
  | PowerCut n _ => exactly n
  | _ => l
  end.

Record disk := {
  medium : place -> content;
  (** The writes and resizes that the next sync will save, the latest first. *)
  pending : list event;
  disk_lengths : lengths;
  disk_name : name;
}.

Definition empty_disk : disk :=
  {| medium _ := Zeros; pending := []; disk_lengths := exactly 0; disk_name := Nameless |}.

(** What a place holds once all of [changes] have landed on [old]. *)
Fixpoint saved (changes : list event) (old : place -> content) (p : place) : content :=
  match changes with
  | [] => old p
  | Write x :: earlier => if covers x p then fill x else saved earlier old p
  | Resize n :: earlier => if n <=? p then Zeros else saved earlier old p
  | _ :: earlier => saved earlier old p
  end.

Section Disk.
  (** What a torn write can leave in a place. *)
  Variable garbage : content -> Prop.

  (** What a place can hold if the power goes now. Each place has its own fate, so any part of any
      write may land, in any order, and apart from the length. Only the identity is never torn. *)
  Inductive may_hold (d : disk) (p : place) : content -> Prop :=
  | kept : may_hold d p (medium d p)
  | landed x : In (Write x) (pending d) -> covers x p = true -> may_hold d p (fill x)
  | torn x c : In (Write x) (pending d) -> covers x p = true -> identity_end <= p -> garbage c ->
      may_hold d p c
  | cut_off : shortest (disk_lengths d) <= p -> may_hold d p Zeros.

  (** [None] is a file that is gone. *)
  Inductive crash (d : disk) : option file -> Prop :=
  | name_lost : disk_name d <> Durable -> crash d None
  | file_left f : disk_name d <> Nameless -> (forall p, may_hold d p (read f p)) ->
      shortest (disk_lengths d) <= file_length f <= longest (disk_lengths d) -> crash d (Some f).

  (** The medium and the pending changes after an event. *)
  Inductive effect (d : disk) : event -> (place -> content) -> list event -> Prop :=
  | writes x : effect d (Write x) (medium d) (Write x :: pending d)
  | resizes n : effect d (Resize n) (medium d) (Resize n :: pending d)
  | syncs : effect d Sync (saved (pending d) (medium d)) []
  (** Anything may have landed, and any change may be forgotten: no later sync will save it, though
      the cache goes on showing it. *)
  | fails_to_sync m remembered : (forall p, may_hold d p (m p)) -> incl remembered (pending d) ->
      effect d FailedSync m remembered
  | loses_power f : crash d (Some f) ->
      effect d (PowerCut (file_length f) (each_landmark (fun m => read f (place_of m)))) (read f) []
  | publishes : effect d Publish (medium d) (pending d)
  | syncs_name : effect d SyncName (medium d) (pending d)
  | acknowledges n : effect d (Acknowledge n) (medium d) (pending d).

  Definition disk_after (d : disk) (e : event) m changes : disk :=
    {| medium := m; pending := changes; disk_lengths := lengths_after e (disk_lengths d);
       disk_name := name_after e (disk_name d) |}.

  (** The trace can leave an empty disk as [d]. *)
  Inductive leads_to : list event -> disk -> Prop :=
  | at_first : leads_to [] empty_disk
  | and_then trace d e m changes : leads_to trace d -> effect d e m changes ->
      leads_to (trace ++ [e]) (disk_after d e m changes).
End Disk.

(** The premise on garbage: what a torn write makes up passes for nothing. The old bytes that it leaves
    in place fall under the premise of Contents.v. *)
Definition checksums_tell (garbage : content -> Prop) : Prop := forall c, garbage c -> c = Noise.
