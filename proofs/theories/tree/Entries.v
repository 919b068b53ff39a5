(** The specification of a table: an association list, sorted by key. *)
From Garland Require Export Key.

Definition value := list Byte.byte.
Definition entry := (key * value)%type.
Definition keys (es : list entry) : list key := map fst es.

Fixpoint fetch (k : key) (es : list entry) : option value :=
  match es with
  | [] => None
  | e :: rest => if eqb (fst e) k then Some (snd e) else fetch k rest
  end.

Definition before (k : key) := filter (fun e : entry => ltb (fst e) k).
Definition after (k : key) := filter (fun e : entry => ltb k (fst e)).
Definition from (k : key) := filter (fun e : entry => negb (ltb (fst e) k)).

(** The entries with [lo <= key < hi]. *)
Definition between (lo hi : key) (es : list entry) := before hi (from lo es).

Definition put (k : key) (v : value) (es : list entry) := before k es ++ (k, v) :: after k es.
Definition drop (k : key) (es : list entry) := before k es ++ after k es.

Definition all_keys (P : key -> Prop) (es : list entry) := Forall (fun e => P (fst e)) es.
Notation all_below k := (all_keys (fun x => x << k)).
Notation all_above k := (all_keys (fun x => k << x)).

Lemma keys_app a b : keys (a ++ b) = keys a ++ keys b.
Proof. apply map_app. Qed.

Lemma Forall_keys P es : Forall P (keys es) <-> all_keys P es.
Proof. apply Forall_map. Qed.

Lemma all_keys_app P a b : all_keys P (a ++ b) <-> all_keys P a /\ all_keys P b.
Proof. apply Forall_app. Qed.

Lemma sorted_around s a b : sorted (keys a) -> sorted (keys b) ->
  all_below s a -> all_keys (fun x => s <<= x) b -> sorted (keys (a ++ b)).
Proof.
  intros ? ? Ha Hb. rewrite keys_app. apply sorted_app. repeat split; auto.
  apply Forall_keys. weaken Ha. apply Forall_keys. weaken Hb. order.
Qed.

Lemma sorted_filter f es : sorted (keys es) -> sorted (keys (filter f es)).
Proof.
  induction es as [|e es IH]; cbn; auto. intros [H Hs]. destruct (f e); cbn; auto.
  split; auto. apply Forall_keys, Forall_filter, Forall_keys, H.
Qed.

Lemma before_below k es : all_below k (before k es).
Proof. apply Forall_forall. intros e [_ H]%filter_In. revert H. now compare_all. Qed.

Lemma after_above k es : all_above k (after k es).
Proof. apply Forall_forall. intros e [_ H]%filter_In. revert H. now compare_all. Qed.

Lemma put_sorted k v es : sorted (keys es) -> sorted (keys (put k v es)).
Proof.
  intros H. pose proof (after_above k es) as Ha. apply (sorted_around k).
  - now apply sorted_filter.
  - split; [now apply Forall_keys|now apply sorted_filter].
  - apply before_below.
  - constructor; [now right|]. weaken Ha. now left.
Qed.

Lemma drop_sorted k es : sorted (keys es) -> sorted (keys (drop k es)).
Proof.
  intros H. apply (sorted_around k); try now apply sorted_filter.
  - apply before_below.
  - weaken (after_above k es). now left.
Qed.

Lemma below_filters k es : all_below k es ->
  before k es = es /\ after k es = [] /\ from k es = [] /\ fetch k es = None.
Proof.
  induction 1 as [|e es H _ (H1 & H2 & H3 & H4)]; cbn; auto.
  compare_all. cbn. repeat split; auto. now f_equal.
Qed.

Lemma above_filters k es : all_above k es ->
  before k es = [] /\ after k es = es /\ from k es = es /\ fetch k es = None.
Proof.
  induction 1 as [|e es H _ (H1 & H2 & H3 & H4)]; cbn; auto.
  compare_all. cbn. repeat split; auto; now f_equal.
Qed.

Lemma fetch_app k a b :
  fetch k (a ++ b) = match fetch k a with Some v => Some v | None => fetch k b end.
Proof. induction a; cbn; auto. now destruct (eqb _ _). Qed.

(** An operation at [k] looks only at the stretch of the list in which [k] belongs. *)
Lemma locality k a es b : all_below k a -> all_above k b ->
  before k (a ++ es ++ b) = a ++ before k es /\
  after k (a ++ es ++ b) = after k es ++ b /\
  from k (a ++ es ++ b) = from k es ++ b /\
  fetch k (a ++ es ++ b) = fetch k es.
Proof.
  intros (A1 & A2 & A3 & A4)%below_filters (B1 & B2 & B3 & B4)%above_filters.
  unfold before, after, from in *.
  rewrite !filter_app, !fetch_app, A1, A2, A3, A4, B1, B2, B3, B4, app_nil_r.
  now destruct (fetch k es).
Qed.

Lemma before_sorted k es :
  sorted (keys es) -> take_while (fun e => ltb (fst e) k) es = before k es.
Proof.
  induction es as [|e es IH]; cbn; auto. intros [H%Forall_keys Hs]. compare_all.
  - f_equal. auto.
  - symmetry. apply filter_none. weaken H. now compare_all.
Qed.

Lemma fetch_filter f k es :
  fetch k (filter (fun e : entry => f (fst e)) es) = if f k then fetch k es else None.
Proof.
  induction es as [|e es IH]; cbn; [now destruct (f k)|].
  destruct (f (fst e)) eqn:E; cbn; rewrite IH; destruct (eqb_spec (fst e) k) as [<-|]; auto;
    now rewrite E.
Qed.

(** The specification is a map: a write changes its own key and no other. *)
Theorem fetch_put k v es x : fetch x (put k v es) = if eqb k x then Some v else fetch x es.
Proof.
  unfold put, before, after. rewrite fetch_app. cbn.
  rewrite (fetch_filter (fun y => ltb y k)), (fetch_filter (ltb k)).
  compare_all; now destruct (fetch x es).
Qed.

Theorem fetch_drop k es x : fetch x (drop k es) = if eqb k x then None else fetch x es.
Proof.
  unfold drop, before, after.
  rewrite fetch_app, (fetch_filter (fun y => ltb y k)), (fetch_filter (ltb k)).
  compare_all; now destruct (fetch x es).
Qed.
