(** What a trace alone tells of the disk, however its writes have fared. *)
From Garland Require Export Disk Pieces.

Record knowledge := {
  (** Pieces that every crash leaves whole. *)
  durable : pieces;
  (** Pieces that the next sync will make so, if it succeeds. *)
  fresh : list piece;
  (** All that a crash can leave at each landmark. *)
  possible : landmarks (list content);
  known_lengths : lengths;
  known_name : name;
  (** Every record that was written, the earliest first. *)
  logged : list record;
  (** The latest commit that was acknowledged. *)
  promised : option N;
}.

Definition no_knowledge : knowledge :=
  {| durable := NoPieces; fresh := []; possible := each_landmark (fun _ => [Zeros]);
     known_lengths := exactly 0; known_name := Nameless; logged := []; promised := None |}.

Definition spares (e : event) (y : piece) : bool :=
  match e with
  | Write x => (stop y <=? start x) || (stop x <=? start y)
  | Resize n => stop y <=? n
  | _ => true
  end.

Definition durable_after (e : event) (k : knowledge) : pieces :=
  match e with
  | Write _ | Resize _ => keep (spares e) (durable k)
  | Sync => fold_right add (durable k) (fresh k)
  | _ => durable k
  end.

Definition fresh_after (e : event) (k : knowledge) : list piece :=
  match e with
  | Write x => x :: filter (spares e) (fresh k)
  | Sync | FailedSync | PowerCut _ _ => []
  | _ => filter (spares e) (fresh k)
  end.

Definition possible_after (e : event) (k : knowledge) (m : landmark) : list content :=
  let p := place_of m in
  let old := at_landmark (possible k) m in
  match e with
  | Write x =>
      if covers x p then fill x :: (if identity_end <=? p then Noise :: old else old) else old
  | Resize n => if n <=? p then Zeros :: old else old
  | Sync => match find (fun x => covers x p) (fresh k) with Some x => [fill x] | None => old end
  | PowerCut n found => at_landmark found m :: (if n <=? p then [Zeros] else [])
  | _ => old
  end.

Definition records_of (e : event) : list record :=
  match e with Write {| fill := Record r |} => [r] | _ => [] end.

Definition promised_after (e : event) (old : option N) : option N :=
  match e, old with
  | Acknowledge n, Some earlier => Some (N.max n earlier)
  | Acknowledge n, None => Some n
  | _, _ => old
  end.

Definition learn (k : knowledge) (e : event) : knowledge :=
  {| durable := durable_after e k;
     fresh := fresh_after e k;
     possible := each_landmark (possible_after e k);
     known_lengths := lengths_after e (known_lengths k);
     known_name := name_after e (known_name k);
     logged := logged k ++ records_of e;
     promised := promised_after e (promised k) |}.

Definition knowledge_of (trace : list event) : knowledge := fold_left learn trace no_knowledge.

Lemma knowledge_of_snoc trace e : knowledge_of (trace ++ [e]) = learn (knowledge_of trace) e.
Proof. apply fold_left_app. Qed.
