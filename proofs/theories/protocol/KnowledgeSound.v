(** What is learnt from a trace is true of every disk that the trace can lead to. *)
From Garland Require Export Knowledge.

Definition was_written (trace : list event) (c : content) : Prop :=
  exists x, In (Write x) trace /\ fill x = c.

Definition records_in : list event -> list record := flat_map records_of.

Lemma logged_is_records trace : logged (knowledge_of trace) = records_in trace.
Proof.
  induction trace as [|e trace IH] using rev_ind; auto. unfold records_in.
  rewrite knowledge_of_snoc, flat_map_app. cbn. now rewrite IH, app_nil_r.
Qed.

Lemma written_record trace r : was_written trace (Record r) -> In r (records_in trace).
Proof.
  intros ([from to c] & H & E). cbn in E. subst c. apply in_flat_map. eexists. split; [exact H|].
  now left.
Qed.

Lemma acknowledged_is_promised trace n : In (Acknowledge n) trace ->
  exists latest, promised (knowledge_of trace) = Some latest /\ n <= latest.
Proof.
  induction trace as [|e trace IH] using rev_ind; [easy|]. rewrite knowledge_of_snoc. cbn.
  intros [(latest & -> & ?)%IH|[->|[]]]%in_app_or.
  - destruct e; cbn; eexists; split; eauto; lia.
  - destruct (promised _); cbn; eexists; split; eauto; lia.
Qed.

Section Soundness.
  Variable garbage : content -> Prop.
  Hypothesis garbage_is_noise : checksums_tell garbage.
  Notation may_hold := (may_hold garbage).

  Record well_formed (d : disk) : Prop := {
    lengths_in_order : shortest (disk_lengths d) <= current (disk_lengths d);
    resizes_counted : forall n, In (Resize n) (pending d) -> shortest (disk_lengths d) <= n;
  }.

  Lemma effect_well_formed d e m changes :
    well_formed d -> effect garbage d e m changes -> well_formed (disk_after d e m changes).
  Proof.
    intros [Hl Hr] []; split; cbn; auto; try easy; try lia.
    - intros n [[=]|?%Hr]. lia.
    - intros n' [[= ->]|?%Hr]; lia.
  Qed.

  Lemma saved_may_hold d p : well_formed d -> may_hold d p (saved (pending d) (medium d) p).
  Proof.
    intros [_ Hr]. generalize (incl_refl (pending d)). generalize (pending d) at 1 3.
    induction l as [|e l IH]; [constructor|]. intros [He Hl%IH]%incl_cons_inv.
    destruct e as [x|n| | | | | |]; cbn; auto.
    - destruct (covers x p) eqn:E; auto. now apply landed.
    - destruct (N.leb_spec n p); auto. apply cut_off. apply Hr in He. lia.
  Qed.

  (** What an event adds to the things that a place may hold. *)
  Definition brings (e : event) (p : place) (c : content) : Prop :=
    match e with
    | Write x => covers x p = true /\ (c = fill x \/ identity_end <= p /\ c = Noise)
    | Resize n => n <= p /\ c = Zeros
    | _ => False
    end.

  Lemma nothing_pending d p c : pending d = [] -> may_hold d p c ->
    c = medium d p \/ shortest (disk_lengths d) <= p /\ c = Zeros.
  Proof. intros E [|x H|x ? H|]; auto; now rewrite E in H. Qed.

  Lemma may_hold_after d e m changes p c : well_formed d -> effect garbage d e m changes ->
    may_hold (disk_after d e m changes) p c -> may_hold d p c \/ brings e p c.
  Proof.
    intros Hd He H. pose proof (lengths_in_order d Hd).
    destruct He as [x|n| |m rest Hm Hrest|f Hf| | |];
      try solve [left; destruct H; cbn in *; eauto using kept, landed, torn, cut_off].
    - destruct H as [|y [[= ->]|?]|y ? [[= ->]|?]|]; cbn in *;
        eauto 6 using kept, landed, torn, cut_off.
      left. apply cut_off. lia.
    - destruct H as [|y [[=]|?]|y ? [[=]|?]|]; cbn in *; eauto using kept, landed, torn, cut_off.
      destruct (N.le_gt_cases n p); auto. left. apply cut_off. lia.
    - left. apply nothing_pending in H as [->|[H ->]]; cbn in *; auto using saved_may_hold.
      apply cut_off. lia.
    - left. inversion_clear Hf. apply nothing_pending in H as [->|[H ->]]; cbn in *; auto.
      apply cut_off. lia.
  Qed.

  Lemma spared e y p c : spares e y = true -> start y <= p < stop y -> ~ brings e p c.
  Proof. destruct e; cbn; reflect; lia. Qed.

  Record describes (k : knowledge) (d : disk) : Prop := {
    same_lengths : known_lengths k = disk_lengths d;
    same_name : known_name k = disk_name d;
    durable_is_whole : forall x p c, member x (durable k) -> start x <= p < stop x ->
      may_hold d p c -> c = fill x;
    fresh_will_be_whole : forall x p, In x (fresh k) -> start x <= p < stop x ->
      saved (pending d) (medium d) p = fill x /\ p < current (disk_lengths d);
    all_is_possible : forall m c, may_hold d (place_of m) c -> In c (at_landmark (possible k) m);
  }.

  Section Step.
    Variables (k : knowledge) (d : disk) (e : event) (m : place -> content) (changes : list event).
    Hypotheses (Hd : well_formed d) (Hk : describes k d) (He : effect garbage d e m changes).

    Lemma synced_is_whole x p c : In x (fresh k) -> start x <= p < stop x ->
      may_hold (disk_after d Sync (saved (pending d) (medium d)) []) p c -> c = fill x.
    Proof.
      intros Hx Hp. destruct (fresh_will_be_whole k d Hk x p Hx Hp).
      intros [->|[? _]]%nothing_pending; cbn in *; auto. lia.
    Qed.

    Lemma durable_step x p c : member x (durable_after e k) -> start x <= p < stop x ->
      may_hold (disk_after d e m changes) p c -> c = fill x.
    Proof.
      intros Hx Hp Hc. pose proof (may_hold_after _ _ _ _ _ _ Hd He Hc) as Hold.
      assert (Hkept : member x (durable k) /\ spares e x = true -> c = fill x).
      { intros [? ?]. destruct Hold as [|Hnew]; [eapply durable_is_whole|eapply spared in Hnew];
          now eauto. }
      destruct He; cbn [durable_after] in Hx; auto using member_keep.
      apply member_add_all in Hx as [|]; eauto using synced_is_whole.
    Qed.

    Lemma fresh_step x p : In x (fresh_after e k) -> start x <= p < stop x ->
      saved changes m p = fill x /\ p < current (lengths_after e (disk_lengths d)).
    Proof.
      intros Hx Hp. pose proof (fun H => fresh_will_be_whole k d Hk x p H Hp) as Hold.
      destruct He as [y|n| | | | | |]; cbn [fresh_after In] in Hx; try easy;
        rewrite filter_In in Hx; cbn in *; try tauto; reflect.
      - destruct (covers y p) eqn:E; [|apply not_true_iff_false in E]; reflect;
          destruct Hx as [->|[[? ?]%Hold ?]]; split; auto; lia.
      - destruct Hx as [[? ?]%Hold ?], (N.leb_spec n p); split; auto; lia.
    Qed.

    Lemma possible_step l c :
      may_hold (disk_after d e m changes) (place_of l) c -> In c (possible_after e k l).
    Proof.
      intros Hc. pose proof (may_hold_after _ _ _ _ _ _ Hd He Hc) as Hold.
      pose proof (all_is_possible k d Hk l c). unfold possible_after.
      destruct He as [x|n| | |f| | |]; cbn [brings] in Hold; try tauto.
      - destruct (covers x _), (N.leb_spec identity_end (place_of l)); cbn;
          intuition (auto; easy || lia).
      - destruct (N.leb_spec n (place_of l)); cbn; intuition (auto; lia).
      - destruct (find _ _) as [x|] eqn:E; [|tauto]. apply find_some in E as [? ?%covers_spec].
        left. symmetry. eauto using synced_is_whole.
      - rewrite at_each_landmark.
        apply nothing_pending in Hc as [->|[Hc%N.leb_le ->]]; cbn in *; auto. rewrite Hc. cbn. auto.
    Qed.
  End Step.

  Lemma leads_to_well_formed trace d : leads_to garbage trace d -> well_formed d.
  Proof. induction 1; [now split|auto using effect_well_formed]. Qed.

  Lemma empty_holds_zeros p c : may_hold empty_disk p c -> c = Zeros.
  Proof. now intros [|[]]%nothing_pending. Qed.

  Lemma knowledge_sound trace d : leads_to garbage trace d -> describes (knowledge_of trace) d.
  Proof.
    induction 1 as [|trace d e m changes Hd%leads_to_well_formed IH He].
    - split; try easy. intros [] c ->%empty_holds_zeros; now left.
    - rewrite knowledge_of_snoc. split; cbn -[at_landmark].
      + now rewrite (same_lengths _ _ IH).
      + now rewrite (same_name _ _ IH).
      + now apply durable_step.
      + now apply fresh_step.
      + intros l. rewrite at_each_landmark. now apply possible_step.
  Qed.

  (** No header or record comes from nowhere. *)
  Lemma only_what_was_written trace d p c : leads_to garbage trace d -> may_hold d p c ->
    c = Zeros \/ c = Noise \/ was_written trace c.
  Proof.
    induction 1 as [|trace d e m changes Hd%leads_to_well_formed IH He].
    - intros ->%empty_holds_zeros. auto.
    - intros [[|[|(x & ? & ?)]]%IH|Hnew]%may_hold_after; auto.
      + do 2 right. exists x. auto with datatypes.
      + destruct e as [x| | | | | | |]; cbn in Hnew; try tauto.
        destruct Hnew as [_ [->|[]]]; auto. do 2 right. exists x. auto with datatypes.
  Qed.
End Soundness.
