(** Lookups and cursors on pages agree with the contents of the tree that the pages represent. *)
From Garland Require Export Cursor Forest Table.

Lemma descend_correct search s k h : searches search -> forall p t F L lo hi,
  forest s h [p] [t] F L -> ordered h lo hi t -> within lo hi k ->
  exists A B, L = A ++ descend search s h k p :: B /\
    all_below k (flat_map (leaf_entries s) A) /\ all_above k (flat_map (leaf_entries s) B) /\
    sorted (keys (leaf_entries s (descend search s h k p))).
Proof.
  intros Hs. induction h as [|h IH]; intros p t F L lo hi H Ho Hk; cbn [descend].
  - apply leaf_inversion in H as (es & -> & -> & -> & Hp). exists [], [].
    unfold leaf_entries. rewrite Hp. repeat split; try constructor. apply Ho.
  - apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & -> & H).
    destruct (row_route search h lo hi seps kids k)
      as (ka & c & kb & lo' & hi' & -> & <- & Hc & Hk' & Ha & Hb & _); auto.
    apply forest_length in H as Hlen.
    destruct (cut_at qs (length ka)) as (pa & [|q pb] & -> & Hpa); try (lengths; lia).
    rewrite <- Hpa, nth_middle.
    apply forest_split in H as (Fa & La & ? & ? & -> & -> & HA & H); auto.
    apply (forest_split _ _ [q] _ [c]) in H as (Fc & Lc & Fb & Lb & -> & -> & HC & HB); auto.
    destruct (IH _ _ _ _ _ _ HC Hc Hk') as (A & B & -> & ? & ? & ?).
    exists (La ++ A), (B ++ Lb). rewrite !flat_map_app, !all_keys_app.
    rewrite (forest_contents _ _ _ _ _ _ HA), (forest_contents _ _ _ _ _ _ HB). now reassociate.
Qed.

Lemma rightmost_correct s h : forall p t F L, forest s h [p] [t] F L -> stocked 1 None h t ->
  exists A, L = A ++ [rightmost s h p].
Proof.
  induction h as [|h IH]; intros p t F L H Hstocked; cbn [rightmost].
  - apply leaf_inversion in H as (es & -> & -> & -> & _). now exists [].
  - apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & -> & H).
    destruct Hstocked as [Hcount Hkids]. apply forest_length in H as Hlen.
    destruct kids as [|c kids _] using rev_ind; [easy|].
    destruct qs as [|q qs _] using rev_ind; lengths; [lia|]. rewrite last_last.
    apply forest_split in H as (? & La & ? & ? & -> & -> & _ & H); [|lia].
    apply IH in H as [A ->]; [|spread; tauto]. exists (La ++ A). now reassociate.
Qed.

Definition filled (s : store) : list id -> Prop := Forall (fun p => leaf_entries s p <> []).

Lemma forest_filled s h ps ts F L : forest s h ps ts F L ->
  Forall (fun t => 1 <= size (top t) /\ stocked 1 None h t) ts -> filled s L.
Proof.
  unfold filled. induction 1 as [|? ? ? ? ? ? Hp|]; auto; intros [[Hsize Hin] ?]%Forall_cons_iff.
  - constructor; auto. unfold leaf_entries. rewrite Hp. now destruct es.
  - apply Forall_app. split; auto. apply IHforest1. destruct Hin as [_ Hin]. weaken Hin.
    unfold sized in *. tauto.
Qed.

(** The cursor stands with the entries [left] behind it and [right] ahead of it. *)
Inductive stands (s : store) : cursor -> list entry -> list entry -> Prop :=
| stands_nowhere : stands s (0%N, 0) [] []
| stands_in A p B a b i left right :
    chain s (A ++ p :: B) -> filled s (A ++ p :: B) -> leaf_entries s p = a ++ b -> i = length a ->
    left = flat_map (leaf_entries s) A ++ a -> right = b ++ flat_map (leaf_entries s) B ->
    stands s (p, i) left right.

Local Ltac flatten :=
  rewrite ?flat_map_app; cbn [flat_map];
  repeat match goal with H : leaf_entries _ _ = _ |- _ => rewrite H end;
  reassociate; rewrite ?app_nil_r; auto.

Theorem next_correct s c left right : stands s c left right ->
  match right with
  | [] => next s c = None
  | e :: rest => exists c', next s c = Some (e, c') /\ stands s c' (left ++ [e]) rest
  end.
Proof.
  intros [|A p B a b i l r Hchain Hfilled Hp -> -> ->]; [reflexivity|]. unfold next. rewrite Hp.
  destruct b as [|e b]; cbn [app].
  - rewrite (proj2 (nth_error_None _ _)), (chain_next _ _ _ _ Hchain) by (lengths; lia).
    destruct B as [|q B]; [reflexivity|]. cbn [hd flat_map].
    destruct (leaf_entries s q) as [|e b] eqn:Hq; [unfold filled in *; spread; tauto|].
    eexists. split; [reflexivity|]. apply (stands_in s (A ++ [p]) q B [e] b); flatten.
  - rewrite nth_error_exact by auto. eexists. split; [reflexivity|].
    apply (stands_in s A p B (a ++ [e]) b); flatten. lengths. lia.
Qed.

Theorem prev_correct s c left right : stands s c left right ->
  match rev left with
  | [] => prev s c = None
  | e :: rest => exists c', prev s c = Some (e, c') /\ stands s c' (rev rest) (e :: right)
  end.
Proof.
  intros [|A p B a b i l r Hchain Hfilled Hp -> -> ->]; [reflexivity|].
  destruct a as [|e a _] using rev_ind.
  - cbn [prev length]. rewrite (chain_prev _ _ _ _ Hchain), app_nil_r.
    destruct A as [|q A _] using rev_ind; [reflexivity|]. rewrite last_last, flat_map_app.
    cbn [flat_map]. rewrite app_nil_r. rewrite <- app_assoc in Hchain, Hfilled.
    remember (leaf_entries s q) as es eqn:Hq. symmetry in Hq.
    destruct es as [|e a _] using rev_ind; [unfold filled in *; spread; tauto|].
    rewrite app_assoc, !rev_unit, rev_involutive, rev_length. eexists. split; [reflexivity|].
    apply (stands_in s A q (p :: B) a [e]); flatten.
  - rewrite app_assoc, rev_unit, rev_involutive, last_length. cbn [prev].
    rewrite <- app_assoc in Hp. cbn [app] in Hp. rewrite Hp, nth_error_exact by auto.
    eexists. split; [reflexivity|]. apply (stands_in s A p B a (e :: b)); flatten.
Qed.

Lemma walk_forward s wanted n : forall c left right,
  stands s c left right -> walk (next s) wanted n c = firstn n (take_while wanted right).
Proof.
  induction n as [|n IH]; auto. intros c left right H%next_correct. cbn [walk].
  destruct right as [|e rest]; [now rewrite H|]. destruct H as (c' & -> & H). cbn.
  destruct (wanted e); auto. f_equal. eauto.
Qed.

Lemma walk_backward s wanted n : forall c left right,
  stands s c left right -> walk (prev s) wanted n c = firstn n (take_while wanted (rev left)).
Proof.
  induction n as [|n IH]; auto. intros c left right H%prev_correct. cbn [walk].
  destruct (rev left) as [|e rest]; [now rewrite H|]. destruct H as (c' & -> & H%IH). cbn.
  rewrite rev_involutive in H. destruct (wanted e); auto. now f_equal.
Qed.

Lemma take_while_true (es : list entry) : take_while (fun _ => true) es = es.
Proof. induction es; cbn; congruence. Qed.

Section Reads.
  Variables (search : searcher) (G : graph) (T : table).
  Hypotheses (search_ok : searches search) (G_is_T : represents G T) (T_valid : valid T).

  Lemma seek_and_lookup k :
    stands (pages G) (seek search k G) (before k (entries T)) (from k (entries T)) /\
    graph_lookup search k G = fetch k (entries T).
  Proof.
    unfold seek, graph_lookup. destruct T as [|h t].
    - destruct G_is_T as [-> _]. replace (descend _ _ _ _ _) with 0%N by now destruct (height G).
      unfold leaf_find. cbn. rewrite (search_is_linear search) by easy. split; constructor.
    - destruct G_is_T as (-> & F & L & H & _ & Hchain), T_valid as (Ho & ? & _ & ?).
      assert (Hfilled : filled (pages G) L) by (eapply forest_filled; eauto).
      pose proof (forest_contents _ _ _ _ _ _ H) as Hc.
      cbn [flat_map] in Hc. rewrite app_nil_r in Hc.
      destruct (descend_correct search _ k _ search_ok _ _ _ _ _ _ H Ho (within_everything k))
        as (A & B & -> & Ha & Hb & Hs).
      cbn [entries]. rewrite <- Hc, flat_map_app. cbn [flat_map].
      set (es := leaf_entries _ (descend _ _ _ _ _)) in *.
      destruct (locality k _ es _ Ha Hb) as (-> & _ & -> & ->).
      destruct (leaf_search search search_ok k es Hs) as (<- & <- & <- & _). split; auto.
      eapply stands_in; eauto; [now rewrite firstn_skipn|].
      destruct (search_ok _ k Hs) as (a & b & E%(f_equal (@length _)) & -> & _).
      unfold keys in E. lengths. unfold entry in *. lia.
  Qed.

  Theorem graph_lookup_correct k : graph_lookup search k G = fetch k (entries T).
  Proof. apply seek_and_lookup. Qed.

  Theorem graph_lookup_refines k : graph_lookup search k G = lookup search k T.
  Proof. now rewrite graph_lookup_correct, lookup_correct. Qed.

  Theorem seek_correct k :
    stands (pages G) (seek search k G) (before k (entries T)) (from k (entries T)).
  Proof. apply seek_and_lookup. Qed.

  Theorem seek_end_correct : stands (pages G) (seek_end G) (entries T) [].
  Proof.
    unfold seek_end. destruct T as [|h t].
    - destruct G_is_T as [-> _]. destruct (height G); constructor.
    - destruct G_is_T as (-> & F & L & H & _ & Hchain), T_valid as (_ & ? & _ & ?).
      assert (Hfilled : filled (pages G) L) by (eapply forest_filled; eauto).
      pose proof (forest_contents _ _ _ _ _ _ H) as Hc.
      destruct (rightmost_correct _ _ _ _ _ _ H) as [A ->]; auto.
      eapply stands_in with (b := []); eauto using app_nil_end.
      rewrite flat_map_app in Hc. cbn [flat_map] in Hc. now rewrite !app_nil_r in Hc.
  Qed.

  (** These hold for every [n], so a scan yields the whole range, in order, and then ends. *)
  Theorem scan_from_correct lo n : scan_from search lo n G = firstn n (from lo (entries T)).
  Proof.
    unfold scan_from. now rewrite (walk_forward _ _ _ _ _ _ (seek_correct lo)), take_while_true.
  Qed.

  Theorem scan_between_correct lo hi n :
    scan_between search lo hi n G = firstn n (between lo hi (entries T)).
  Proof.
    unfold scan_between. rewrite (walk_forward _ _ _ _ _ _ (seek_correct lo)). f_equal.
    now apply before_sorted, sorted_filter, entries_sorted.
  Qed.

  Theorem scan_back_correct hi n : scan_back search hi n G = firstn n (rev (before hi (entries T))).
  Proof.
    unfold scan_back. now rewrite (walk_backward _ _ _ _ _ _ (seek_correct hi)), take_while_true.
  Qed.

  Theorem scan_from_end_correct n : scan_from_end n G = firstn n (rev (entries T)).
  Proof.
    unfold scan_from_end. now rewrite (walk_backward _ _ _ _ _ _ seek_end_correct), take_while_true.
  Qed.
End Reads.
