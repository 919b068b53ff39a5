(** The doubly linked list of leaves, and how splits and merges change it. *)
From Garland Require Export Linked.

(** The leaves [L] name each other in order; the first names [u] and the last names [v]. *)
Fixpoint segment (s : store) (u : id) (L : list id) (v : id) : Prop :=
  match L with
  | [] => True
  | p :: rest => links s p = Some (u, hd v rest) /\ segment s p rest v
  end.

Definition distinct (L : list id) : Prop := forall x, count x L <= 1.
Definition chain (s : store) (L : list id) : Prop := distinct L /\ segment s 0%N L 0%N.

Lemma segment_around s p B v A : forall u,
  segment s u (A ++ p :: B) v <->
  segment s u A p /\ links s p = Some (last A u, hd v B) /\ segment s p B v.
Proof.
  induction A as [|a A IH]; intros u; [cbn; tauto|]. rewrite last_cons. cbn [app segment].
  rewrite IH. destruct A; cbn [hd app]; tauto.
Qed.

Lemma segment_frame s s' v L : (forall x, In x L -> links s' x = links s x) ->
  forall u, segment s u L v -> segment s' u L v.
Proof. induction L; cbn; auto. intros H u [? ?]. rewrite H; auto. Qed.

Lemma segment_linked s v x L : forall u, segment s u L v -> In x L -> links s x <> None.
Proof. induction L; cbn; [easy|]. intros u [? ?] [->|?]; [congruence|eauto]. Qed.

Lemma chain_frame s s' L : (forall x, links s' x = links s x) -> chain s L -> chain s' L.
Proof. intros H [? ?]. split; eauto using segment_frame. Qed.

Lemma chain_unlinked s L x : chain s L -> links s x = None -> count x L = 0.
Proof.
  intros [_ H] Hx. destruct (count x L) eqn:E; auto.
  destruct (segment_linked _ _ x _ _ H); auto. apply count_In. lia.
Qed.

(** Replaces the leaves [M] that follow [p] with [M'], where the store changes only in the links of
    these leaves and in the back link of the leaf beyond them. *)
Lemma chain_replace s s' A p M M' B :
  chain s (A ++ p :: M ++ B) -> distinct (A ++ p :: M' ++ B) ->
  segment s' (prev_of s p) (p :: M') (hd 0%N B) ->
  (forall x, 1 <= count x (A ++ B) ->
     links s' x =
     option_map (fun l => (if N.eqb x (hd 0%N B) then last M' p else fst l, snd l)) (links s x)) ->
  chain s' (A ++ p :: M' ++ B).
Proof.
  intros Hchain Hd Hmid Hrest. split; auto.
  pose proof (chain_unlinked _ _ 0%N Hchain eq_refl) as Hzero.
  destruct Hchain as [_ (HA & Hp & HB)%segment_around]. unfold prev_of in Hmid. rewrite Hp in Hmid.
  assert (Hsame : forall x, In x (A ++ tl B) -> links s' x = links s x).
  { intros x Hx%count_In. specialize (Hd x).
    rewrite Hrest by (destruct B; cbn [tl] in *; counts; lia).
    destruct (N.eqb_spec x (hd 0%N B)) as [->|]; [|now destruct (links s x) as [[]|]].
    destruct B; cbn [hd tl] in *; counts; rewrite ?N.eqb_refl in *; lia. }
  assert (HA' : segment s' 0%N A p) by (revert HA; apply segment_frame; auto with datatypes).
  destruct Hmid as [Hp' HM]. apply segment_around. destruct B as [|b B].
  - rewrite app_nil_r. auto.
  - apply segment_around in HB as (_ & Hb & HB). rewrite segment_around. repeat split; auto.
    + now destruct M'.
    + rewrite Hrest, Hb by (counts; compare_ids; lia). cbn. now compare_ids.
    + revert HB. apply segment_frame. auto with datatypes.
Qed.

Lemma chain_next s A p B : chain s (A ++ p :: B) -> next_of s p = hd 0%N B.
Proof. intros [_ (_ & H & _)%segment_around]. unfold next_of. now rewrite H. Qed.

Lemma chain_prev s A p B : chain s (A ++ p :: B) -> prev_of s p = last A 0%N.
Proof. intros [_ (_ & H & _)%segment_around]. unfold prev_of. now rewrite H. Qed.

Lemma not_hd x B : x <> 0%N -> count x B = 0 -> x <> hd 0%N B.
Proof. destruct B; cbn; auto. now compare_ids. Qed.

Lemma chain_split s A p B q es a b :
  chain s (A ++ p :: B) -> body s p = Some (Leaf es) -> unused s q ->
  chain (split_page s p q (Leaf a) (Leaf b)) (A ++ p :: q :: B).
Proof.
  intros H Hp [Hq0 Hq]. pose proof (body_nonzero _ _ _ Hp) as Hp0.
  assert (Hnew : count q (A ++ p :: B) = 0).
  { apply (chain_unlinked s); now rewrite ?links_body, ?Hq. }
  pose proof (proj1 H p) as Honce. counts. rewrite N.eqb_refl in Honce.
  assert (p <> hd 0%N B /\ q <> hd 0%N B) as [? ?] by (split; apply not_hd; auto; lia).
  assert (q <> p) by congruence. unfold split_page. rewrite (chain_next _ _ _ _ H).
  apply (chain_replace s _ A p [] [q] B); auto.
  - intros x. specialize (proj1 H x). counts. destruct (N.eqb_spec x q); subst; lia.
  - cbn [segment hd]. rewrite !links_link, !links_write by auto. compare_ids. auto.
  - intros x Hx. counts. assert (x <> p /\ x <> q) as [? ?] by (split; intros ->; lia).
    rewrite !links_link, !links_write by auto. compare_ids; now destruct (links s x).
Qed.

Lemma chain_merge s A p q B old es :
  chain s (A ++ p :: q :: B) -> body s p = Some (Leaf old) ->
  chain (merge_pages s p q (Leaf es)) (A ++ p :: B).
Proof.
  intros H Hp. pose proof (body_nonzero _ _ _ Hp) as Hp0.
  pose proof (proj1 H p) as Hponce. pose proof (proj1 H q) as Hqonce. counts.
  rewrite N.eqb_refl in *. destruct (N.eqb_spec p q); [lia|].
  assert (p <> hd 0%N B) by (apply not_hd; auto; lia).
  unfold merge_pages. rewrite (chain_next s (A ++ [p]) q B) by now rewrite <- app_assoc.
  apply (chain_replace s _ A p [q] [] B); auto.
  - intros x. specialize (proj1 H x). cbn [app]. counts. lia.
  - cbn [segment hd]. rewrite links_free, links_link, links_write by auto. compare_ids. auto.
  - intros x Hx. counts. assert (x <> p /\ x <> q) as [? ?] by (split; intros ->; lia).
    rewrite links_free, links_link, links_write by auto. compare_ids; now destruct (links s x).
Qed.
