(** A trace that keeps the rules can be cut off by a crash anywhere. *)
From Garland Require Export Rules KnowledgeSound.

Definition is_prefix {A} (first all : list A) : Prop := exists rest, all = first ++ rest.

(** A header that the trace wrote, and the first few of the records that it wrote under that
    header's salt: the database as it once was. *)
Definition is_commit_of (trace : list event) (h : header) (replayed : list record) : Prop :=
  was_written trace (Header h) /\ is_prefix replayed (filter (belongs h) (records_in trace)).

Definition keeps_promises (trace : list event) (result : outcome) : Prop :=
  match result with
  | Commit h replayed =>
      is_commit_of trace h replayed /\
      forall n, In (Acknowledge n) trace -> n <= last_commit h replayed
  | Nothing => forall n, ~ In (Acknowledge n) trace
  | Damaged => False
  end.

Lemma follow_rises r log : forall last, follow last log = true -> In r log ->
  last < record_sequence r.
Proof.
  induction log as [|a log IH]; [easy|]. cbn. intros last. reflect.
  intros [? H] [->|Hr]; [|apply (IH _ H) in Hr]; lia.
Qed.

(** Replay cannot stray from the WAL: of all records with the salt, just one has the next number. *)
Lemma replay_is_prefix f h fuel : forall p last log, follow last log = true ->
  (forall q r, read f q = Record r -> belongs h r = true -> last < record_sequence r -> In r log) ->
  is_prefix (replay f h fuel p last) log.
Proof.
  induction fuel as [|fuel IH]; intros p last log Hlog Hall; cbn [replay]; [now exists log|].
  destruct (read f p) as [| | | | |r] eqn:Hr; try now exists log.
  destruct (_ && _) eqn:E; [|now exists log]. reflect. destruct E as [[[Hb Hs] _] _].
  assert (Hin : In r log) by (eapply Hall; eauto; lia).
  destruct log as [|a log]; [easy|]. cbn in Hlog. reflect. destruct Hlog as [Ha Hlog].
  destruct Hin as [->|Hin]; [|apply (follow_rises _ _ _ Hlog) in Hin; lia].
  destruct (IH (p + record_size r) (last + 1) log Hlog) as [rest E].
  - intros q b Hq ? ?. destruct (Hall q b) as [->|]; auto; lia.
  - exists rest. cbn. now f_equal.
Qed.

Lemma replay_takes_durable_part f k h : (forall x, has (durable k) x = true -> is_whole f x = true) ->
  forall log fuel p last, follow last log = true -> (forall r, In r log -> belongs h r = true) ->
  log_end h - p <= N.of_nat fuel ->
  (length (durable_part k h p log) <= length (replay f h fuel p last))%nat.
Proof.
  intros Hwhole. induction log as [|r log IH]; intros fuel p last Hlog Hall Hfuel;
    cbn [durable_part]; [cbn; lia|].
  destruct (_ && _) eqn:E; [|cbn; lia]. apply andb_true_iff in E as [Hlies Hr%Hwhole].
  apply andb_true_iff in Hlog as [Hnext Hlog].
  assert (0 < record_size r /\ p + record_size r <= log_end h)
    by (unfold lies_in_log in Hlies; now reflect).
  destruct fuel as [|fuel]; [lia|]. cbn [replay].
  rewrite (proj1 (is_whole_spec _ _) Hr p) by (cbn; lia). cbn [fill record_piece].
  rewrite Hall, Hnext, Hlies, Hr by now left. apply le_n_S, IH; auto with datatypes. lia.
Qed.

Lemma chosen_is_in_a_copy f h : choose f = Some h ->
  read f (place_of FirstCopy) = Header h \/ read f (place_of SecondCopy) = Header h.
Proof.
  unfold choose. destruct (read f _), (read f _); cbn; try destruct (is_newer _ _);
    intuition congruence.
Qed.

Section OneCrash.
  Variables (garbage : content -> Prop) (trace : list event) (d : disk).
  Hypotheses (Hgarbage : checksums_tell garbage) (Haccepted : accepted trace)
    (Hd : leads_to garbage trace d).

  Let k := knowledge_of trace.
  Let Hk : describes garbage k d := knowledge_sound garbage Hgarbage trace d Hd.
  Let kept_rule r : holds k r = true := accepted_holds trace r Haccepted.

  Lemma promise_needs_name n : In (Acknowledge n) trace -> disk_name d = Durable.
  Proof.
    intros (latest & E & _)%acknowledged_is_promised. generalize (kept_rule DurablePromises).
    unfold holds. fold k in E. rewrite E, (same_name _ _ _ Hk). now destruct (disk_name d).
  Qed.

  Variable f : file.
  Hypotheses (Hnamed : disk_name d <> Nameless) (Hf : forall p, may_hold garbage d p (read f p))
    (Hlength : shortest (disk_lengths d) <= file_length f <= longest (disk_lengths d)).

  (** Brings rule [r] into the goal, as it reads for a file with a name. *)
  Local Ltac by_rule r :=
    generalize (kept_rule r) Hnamed; unfold holds; rewrite (same_name _ _ _ Hk);
    destruct (disk_name d); try easy.

  Lemma found_is_possible m : In (read f (place_of m)) (at_landmark (possible k) m).
  Proof. apply (all_is_possible _ _ _ Hk), Hf. Qed.

  Lemma no_header_means_unfinished : choose f = None ->
    is_unfinished (file_length f) (read f 0) = true /\ promised k = None.
  Proof.
    intros Hnone. assert (H : has_valid_copy k = true) by by_rule ValidCopy.
    unfold has_valid_copy, choose in *. reflect. rewrite !forallb_forall in H.
    destruct H as [[H|H]|H].
    1, 2: specialize (H _ (found_is_possible _)); unfold is_header in H;
      now destruct (as_header (read f (place_of FirstCopy))),
                   (as_header (read f (place_of SecondCopy))).
    destruct (promised k); [easy|]. split; auto. rewrite forallb_forall in H.
    specialize (H _ (found_is_possible _)). rewrite (same_lengths _ _ _ Hk) in H.
    unfold is_unfinished in *. reflect. destruct H as [[]|[]]; [left|right]; split; auto; lia.
  Qed.

  Lemma durable_is_found x : has (durable k) x = true -> is_whole f x = true.
  Proof.
    intros H%has_member. apply is_whole_spec. intros p Hp.
    exact (durable_is_whole _ _ _ Hk x p _ H Hp (Hf p)).
  Qed.

  Lemma found_was_written p c : read f p = c -> c <> Zeros -> c <> Noise -> was_written trace c.
  Proof. intros <-. generalize (only_what_was_written _ Hgarbage _ _ _ _ Hd (Hf p)). tauto. Qed.

  Variable h : header.
  Hypothesis Hchosen : choose f = Some h.

  Let replayed := replay f h (N.to_nat (log_end h - log_start h)) (log_start h) (sequence h).

  Lemma of_chosen test : every_header k test = true -> test h = true.
  Proof.
    unfold every_header. rewrite forallb_forall. intros H. apply (H (Header h)), in_or_app.
    destruct (chosen_is_in_a_copy _ _ Hchosen) as [<-| <-]; auto using found_is_possible.
  Qed.

  Lemma found_is_logged p r : read f p = Record r -> belongs h r = true -> In r (log_of k h).
  Proof.
    intros H ?. apply filter_In. split; auto. unfold k. rewrite logged_is_records.
    now apply written_record, (found_was_written p).
  Qed.

  Lemma log_follows : follow (sequence h) (log_of k h) = true.
  Proof. by_rule OrderedLog; now intros H%of_chosen. Qed.

  Lemma replay_reaches_durable_commit : durable_commit k h <= last_commit h replayed.
  Proof.
    unfold durable_commit, last_commit.
    enough (length (durable_part k h (log_start h) (log_of k h)) <= length replayed)%nat by lia.
    apply replay_takes_durable_part; auto using durable_is_found, log_follows; [|lia].
    now intros r [_ ?]%filter_In.
  Qed.

  Lemma blocks_are_whole : stays_in_reach h = true /\ reach h <= file_length f /\
    forallb (fun b => is_whole f (block_piece b)) (named h) = true.
  Proof.
    by_rule DurableBlocks; intros H%of_chosen _; reflect; rewrite forallb_forall in *;
      rewrite (same_lengths _ _ _ Hk) in H; destruct H as [[] ?];
      repeat split; auto using durable_is_found; lia.
  Qed.

  Lemma no_claim_is_missed : misses_nothing f h (last_commit h replayed) = true.
  Proof.
    apply all_places_spec. intros p _. destruct (read f p) as [| | | | |r] eqn:E; auto.
    destruct (belongs h r) eqn:Hr; auto. apply N.leb_le.
    rewrite <- replay_reaches_durable_commit. apply N.leb_le. apply (found_is_logged p) in Hr; auto.
    by_rule DurableClaims; intros H%of_chosen _; rewrite forallb_forall in H; auto.
  Qed.

  Lemma chosen_keeps_promises : keeps_promises trace (Commit h replayed).
  Proof.
    split; [split|].
    - destruct (chosen_is_in_a_copy _ _ Hchosen) as [H|H]; now apply found_was_written in H.
    - rewrite <- logged_is_records. apply replay_is_prefix; [apply log_follows|].
      intros p r ? ? _. now apply (found_is_logged p).
    - intros n (latest & E & Hn)%acknowledged_is_promised. fold k in E.
      rewrite <- replay_reaches_durable_commit, Hn. apply N.leb_le.
      by_rule DurablePromises; rewrite E; [easy|]. now intros H%of_chosen.
  Qed.
End OneCrash.

(** [before] may hold any number of earlier crashes, each with as much of its recovery as was done. *)
Theorem crash_recovers_a_commit garbage before after d found :
  checksums_tell garbage -> accepted (before ++ after) ->
  leads_to garbage before d -> crash garbage d found ->
  keeps_promises before (recover found).
Proof.
  intros Hgarbage Haccepted%accepted_prefix Hd [Hname|f Hname Hf Hlength]; unfold recover.
  - intros n Hn. eauto using promise_needs_name.
  - destruct (choose f) as [h|] eqn:Hchosen.
    + edestruct blocks_are_whole as (-> & ->%N.leb_le & ->); eauto.
      erewrite no_claim_is_missed; eauto. eapply chosen_keeps_promises; eauto.
    + edestruct no_header_means_unfinished as [-> Hnone]; eauto.
      intros n (latest & E & _)%acknowledged_is_promised. congruence.
Qed.
