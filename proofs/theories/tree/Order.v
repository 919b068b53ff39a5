(** What it means for a tree to be balanced, sorted and aligned, and what follows from it. *)
From Garland Require Export Tree.

(** The separators cut [lo, hi) into pieces, and each child satisfies [Q] on its piece. *)
Inductive row (Q : key -> option key -> tree -> Prop)
  : key -> option key -> list key -> list tree -> Prop :=
| row_last lo hi c : Q lo hi c -> row Q lo hi [] [c]
| row_cons lo hi s c seps kids :
    Q lo (Some s) c -> row Q s hi seps kids -> row Q lo hi (s :: seps) (c :: kids).

(** Every leaf of [t] lies at depth [h], is sorted, and holds only keys between the separators on
    its two sides: left < separator <= right. *)
Fixpoint ordered (h : nat) (lo : key) (hi : option key) (t : tree) : Prop :=
  match h, top t with
  | 0, Leaf es => under lo hi /\ sorted (keys es) /\ all_keys (within lo hi) es
  | S h, Branch seps kids => row (ordered h) lo hi seps kids
  | _, _ => False
  end.

Lemma row_length Q lo hi seps kids : row Q lo hi seps kids -> length kids = S (length seps).
Proof. induction 1; cbn; auto. Qed.

Lemma row_app Q s hi sb kb sa : forall lo ka, length ka = S (length sa) ->
  row Q lo hi (sa ++ s :: sb) (ka ++ kb) <-> row Q lo (Some s) sa ka /\ row Q s hi sb kb.
Proof.
  induction sa as [|x sa IH]; intros lo [|c ka] Hlen; invert Hlen; cbn.
  - destruct ka; [|easy]. split.
    + intros H. invert H. auto using row.
    + intros [H ?]. invert H. now constructor.
  - split.
    + intros H. invert H. edestruct IH as [[? ?] _]; eauto using row.
    + intros [H ?]. invert H. constructor; auto. now apply IH.
Qed.

(** A run of children has bounds of its own, and any run with those bounds can take its place. *)
Lemma row_window Q hi sm km sb kb sa : forall lo ka,
  length ka = length sa -> length km = S (length sm) ->
  row Q lo hi (sa ++ sm ++ sb) (ka ++ km ++ kb) ->
  exists lo' hi', row Q lo' hi' sm km /\
    forall sm' km', row Q lo' hi' sm' km' -> row Q lo hi (sa ++ sm' ++ sb) (ka ++ km' ++ kb).
Proof.
  induction sa as [|x sa IH]; intros lo [|c ka] Ha Hm H; invert Ha; cbn in *.
  - destruct sb as [|s sb].
    + apply row_length in H as Hlen. destruct kb; [|lengths; lia].
      exists lo, hi. rewrite !app_nil_r in H. split; auto. intros. now rewrite !app_nil_r.
    + apply row_app in H as [? ?]; auto. exists lo, (Some s). split; auto.
      intros. apply row_app; eauto using row_length.
  - invert H. destruct (IH x ka) as (lo' & hi' & ? & ?); auto.
    exists lo', hi'. auto using row.
Qed.

Definition bounded lo hi es := under lo hi /\ sorted (keys es) /\ all_keys (within lo hi) es.

Lemma bounded_app lo s hi a b : bounded lo (Some s) a -> bounded s hi b -> bounded lo hi (a ++ b).
Proof.
  intros (Hlo & Sa & Ha) (Hhi & Sb & Hb). cbn in Hlo. repeat split.
  - apply (under_trans _ s); auto. now left.
  - apply (sorted_around s); auto; [weaken Ha|weaken Hb]; apply H.
  - apply all_keys_app. split; [weaken Ha|weaken Hb]; destruct H; split; auto; [|order].
    apply (under_trans _ s); auto. now left.
Qed.

Lemma row_bounded (Q : key -> option key -> tree -> Prop) lo hi seps kids :
  (forall lo hi c, Q lo hi c -> bounded lo hi (contents c)) -> row Q lo hi seps kids ->
  bounded lo hi (flat_map contents kids) /\ sorted (lo :: seps).
Proof.
  intros HQ. induction 1 as [|lo hi s c seps kids Hc%HQ _ (IH & Hs & ?)]; cbn.
  - rewrite app_nil_r. auto.
  - split; [eauto using bounded_app|]. destruct Hc as [Hlo _]. cbn in Hlo.
    repeat split; auto. constructor; auto. weaken Hs. order.
Qed.

Lemma ordered_bounded h : forall lo hi t, ordered h lo hi t -> bounded lo hi (contents t).
Proof.
  induction h as [|h IH]; intros lo hi [[es|seps kids]]; cbn; try easy.
  intros H. now apply row_bounded in H.
Qed.

(** Routing finds the one child that can hold [k]. *)
Lemma row_route search h lo hi seps kids k :
  searches search -> row (ordered h) lo hi seps kids -> within lo hi k ->
  exists ka c kb lo' hi', kids = ka ++ c :: kb /\ length ka = route search seps k /\
    ordered h lo' hi' c /\ within lo' hi' k /\
    all_below k (flat_map contents ka) /\ all_above k (flat_map contents kb) /\
    forall c', ordered h lo' hi' c' -> row (ordered h) lo hi seps (ka ++ c' :: kb).
Proof.
  intros Hsearch H. rewrite route_is_linear; auto;
    [|apply (row_bounded _ _ _ _ _ (ordered_bounded h) H)].
  induction H as [lo hi c Hc|lo hi s c seps kids Hc Hrow IH]; intros [Hlo Hhi]; cbn.
  - exists [], c, [], lo, hi. repeat split; cbn; auto using row; constructor.
  - destruct (ltb_spec k s); cbn.
    + exists [], c, kids, lo, (Some s). repeat split; cbn; auto using row; [constructor|].
      apply row_bounded in Hrow as [(_ & _ & Hall) _]; [|apply ordered_bounded].
      weaken Hall. unfold within in *. intuition order.
    + destruct IH as (ka & d & kb & lo' & hi' & -> & <- & ? & [? ?] & ? & ? & ?); [now split|].
      exists (c :: ka), d, kb, lo', hi'. repeat split; cbn; auto using row.
      apply all_keys_app. split; auto. apply ordered_bounded in Hc as (_ & _ & Hall).
      weaken Hall. unfold within, under in *. intuition order.
Qed.
