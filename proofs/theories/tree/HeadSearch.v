(** The engine's search in a node: over heads, then over whole keys among the ties, and last a
    correction for a probe that lacks the node's prefix. *)
From Garland Require Export Heads Search.

Fixpoint common_prefix (a b : key) : key :=
  match a, b with
  | x :: a, y :: b => if N.eqb (Byte.to_N x) (Byte.to_N y) then x :: common_prefix a b else []
  | _, _ => []
  end.

Definition search_by_heads (prefix_len : nat) : searcher := fun ks k =>
  let h := head_of prefix_len k in
  let first := partition_point (fun x => N.ltb (head_of prefix_len x) h) ks in
  let rest := skipn first ks in
  let ties := firstn (partition_point (fun x => N.leb (head_of prefix_len x) h) rest) rest in
  first + binary_search ties k.

(** The node stores only the length of its prefix, so the probe is tested against one of its keys.
    A probe that starts otherwise lies before or after them all. *)
Definition search_after_prefix (prefix_len : nat) : searcher := fun ks k =>
  let i := search_by_heads prefix_len ks k in
  let neighbour := nth (pred i) ks [] in
  if prefix_len <=? length (common_prefix neighbour k) then i
  else if ltb k neighbour then 0 else length ks.

Lemma sorted_partition (f : key -> bool) ks : sorted ks ->
  (forall x y, In x ks -> In y ks -> x << y -> f y = true -> f x = true) ->
  exists a b, ks = a ++ b /\ Forall (fun x => f x = true) a /\ Forall (fun x => f x = false) b.
Proof.
  induction ks as [|x ks IH]; [exists [], []; auto|]. intros [Hx Hs] Hf.
  destruct (f x) eqn:E.
  - destruct IH as (a & b & -> & Ha & Hb); [auto|intros u v ? ?; apply Hf; now right|].
    exists (x :: a), b. auto.
  - exists [], (x :: ks). repeat split; auto. constructor; auto.
    rewrite Forall_forall in *. intros y Hy. destruct (f y) eqn:Ey; auto.
    rewrite <- E. symmetry. apply (Hf x y); cbn; auto.
Qed.

Lemma linear_search_app a b k :
  Forall (fun x => x << k) a -> linear_search (a ++ b) k = length a + linear_search b k.
Proof. induction 1; cbn; compare_all; auto. Qed.

Lemma linear_search_stops a b k :
  Forall (fun x => k << x) b -> linear_search (a ++ b) k = linear_search a k.
Proof. intros H. induction a; cbn; [destruct H; cbn|]; compare_all; auto. Qed.

Lemma search_by_heads_correct p ks k :
  sorted ks -> Forall (has_prefix p) ks -> has_prefix p k ->
  search_by_heads (length p) ks k = linear_search ks k.
Proof.
  intros Hs Hp Hk. unfold search_by_heads. rewrite Forall_forall in Hp.
  assert (Hmono : forall x y, In x ks -> In y ks -> x << y ->
                              (head_of (length p) x <= head_of (length p) y)%N).
  { intros. apply head_monotone; auto. now left. }
  destruct (sorted_partition (fun x => N.ltb (head_of (length p) x) (head_of (length p) k)) ks Hs)
    as (a & rest & -> & Ha & Hrest).
  { intros x y Hx Hy Hxy. specialize (Hmono x y Hx Hy Hxy). rewrite !N.ltb_lt. lia. }
  rewrite partition_point_correct, skipn_exact by auto. apply sorted_app in Hs as (_ & Hs & _).
  destruct (sorted_partition (fun x => N.leb (head_of (length p) x) (head_of (length p) k))
              rest Hs) as (ties & b & -> & Hties & Hb).
  { intros x y Hx Hy Hxy. apply Hmono in Hxy; auto with datatypes. rewrite !N.leb_le. lia. }
  rewrite partition_point_correct, firstn_exact by auto. apply sorted_app in Hs as (Hs & _).
  rewrite (search_is_linear binary_search), linear_search_app, linear_search_stops;
    auto using binary_search_correct; rewrite Forall_forall in *; intros x Hx.
  - apply Hb in Hx as Hh. apply N.leb_gt in Hh. destruct (ltb_spec k x) as [|Hle]; auto.
    apply (head_monotone p) in Hle; auto 6 with datatypes. lia.
  - apply Ha in Hx as Hh. apply N.ltb_lt in Hh. destruct (ltb_spec x k) as [|Hle]; auto.
    apply (head_monotone p) in Hle; auto with datatypes. lia.
Qed.

Lemma search_by_heads_bound n ks k : search_by_heads n ks k <= length ks.
Proof.
  unfold search_by_heads, binary_search.
  etransitivity; [apply Nat.add_le_mono_l, partition_point_bound|].
  pose proof (partition_point_bound (fun x => N.ltb (head_of n x) (head_of n k)) ks). lengths. lia.
Qed.

(** A probe either has the prefix, or compares alike with all the keys that do. *)
Lemma prefix_test p a : forall k,
  if length p <=? length (common_prefix (p ++ a) k) then has_prefix p k
  else k <> p ++ a /\ forall b, compare_keys k (p ++ b) = compare_keys k (p ++ a).
Proof.
  induction p as [|x p IH]; intros k; [now exists k|]. destruct k as [|y k]; [easy|].
  cbn [app common_prefix].
  destruct (N.eqb_spec (Byte.to_N x) (Byte.to_N y)) as [<-%to_N_injective|]; cbn.
  - specialize (IH k). destruct (_ <=? _).
    + destruct IH as [rest ->]. now exists rest.
    + rewrite N.compare_refl. intuition congruence.
  - split; [congruence|]. destruct (N.compare_spec (Byte.to_N y) (Byte.to_N x)); congruence.
Qed.

(** Any shared prefix will do, so a node need not lengthen its own after a delete. *)
Theorem search_after_prefix_correct p ks k :
  sorted ks -> Forall (has_prefix p) ks -> search_after_prefix (length p) ks k = linear_search ks k.
Proof.
  intros Hs Hp. unfold search_after_prefix.
  destruct (list_eq_dec (list_eq_dec Byte.byte_eq_dec) ks []) as [->|Hsome].
  { destruct (_ <=? _); [|destruct (ltb k _)]; reflexivity. }
  assert (has_prefix p (nth (pred (search_by_heads (length p) ks k)) ks [])) as [a ->].
  { apply Forall_nth; auto. pose proof (search_by_heads_bound (length p) ks k).
    destruct ks; [easy|]. cbn [length] in *. lia. }
  generalize (prefix_test p a k). destruct (_ <=? _); [now apply search_by_heads_correct|].
  intros [Hne Hall]. unfold ltb. destruct (compare_keys k (p ++ a)) eqn:E.
  - now apply compare_eq in E.
  - symmetry. apply (linear_search_stops []). weaken Hp. destruct H as [rest ->]. apply Hall.
  - rewrite <- (app_nil_r ks) at 2. rewrite linear_search_app; [cbn; lia|].
    weaken Hp. destruct H as [rest ->]. unfold key_lt. now rewrite compare_flip, Hall.
Qed.

Lemma common_prefix_between a : forall b k, a <<= k -> k <<= b -> has_prefix (common_prefix a b) k.
Proof.
  assert (Hle : forall a b, a <<= b <-> compare_keys a b <> Gt).
  { clear. intros a b. destruct (compare_keys_spec a b); split; try easy; intros; order. }
  induction a as [|x a IH]; intros [|y b] k; try now exists k. cbn.
  destruct (N.eqb_spec (Byte.to_N x) (Byte.to_N y)) as [<-%to_N_injective|]; [|now exists k].
  rewrite !Hle. destruct k as [|z k]; cbn; [easy|]. rewrite (N.compare_antisym (Byte.to_N x)).
  destruct (N.compare_spec (Byte.to_N x) (Byte.to_N z)) as [<-%to_N_injective| |]; try easy.
  cbn. rewrite <- !Hle. intros H1 H2. destruct (IH b k H1 H2) as [rest ->]. now exists rest.
Qed.

(** What the first and the last key share, all the keys share. *)
Definition shared_prefix (ks : list key) : key := common_prefix (hd [] ks) (last ks []).

Lemma shared_prefix_correct ks : sorted ks -> Forall (has_prefix (shared_prefix ks)) ks.
Proof.
  intros Hs. apply Forall_forall. intros k Hk. apply common_prefix_between.
  - destruct ks; [easy|]. destruct Hk as [->|Hk]; [now right|left]. destruct Hs as [Hs _].
    rewrite Forall_forall in Hs. auto.
  - destruct ks as [|z ks _] using rev_ind; [easy|]. rewrite last_last.
    apply in_app_or in Hk as [Hk|[->|[]]]; [left|now right].
    apply sorted_app in Hs as (_ & _ & Hs). rewrite Forall_forall in Hs.
    apply Hs in Hk. now invert Hk.
Qed.

Definition head_search : searcher := fun ks => search_after_prefix (length (shared_prefix ks)) ks.

Theorem head_search_correct : searches head_search.
Proof.
  intros ks k Hs. unfold head_search.
  rewrite search_after_prefix_correct; auto using shared_prefix_correct.
  now apply linear_search_correct.
Qed.
