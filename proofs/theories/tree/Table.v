(** The functional tree is a sorted map: the main theorems. *)
From Garland Require Export TreeReads TreeWrites Occupancy.

(** Balanced, sorted and aligned, with no empty leaf and no branch of one child. *)
Definition valid (T : table) : Prop := table_ordered T /\ occupied 1 None T.

Lemma empty_valid : valid Empty.
Proof. now split. Qed.

Theorem entries_sorted T : valid T -> sorted (keys (entries T)).
Proof. destruct T; [easy|]. intros [H%ordered_bounded _]. apply H. Qed.

Section Table.
  Variable search : searcher.
  Hypothesis search_ok : searches search.

  Theorem lookup_correct k T : valid T -> lookup search k T = fetch k (entries T).
  Proof. destruct T; [easy|]. intros [H _]. eapply tree_reads; eauto using within_everything. Qed.

  Theorem range_from_correct lo T : valid T -> range_from search lo T = from lo (entries T).
  Proof. destruct T; [easy|]. intros [H _]. eapply tree_reads; eauto using within_everything. Qed.

  Theorem range_correct lo hi T : valid T -> range search lo hi T = between lo hi (entries T).
  Proof.
    intros H. unfold range. rewrite range_from_correct by auto.
    now apply before_sorted, sorted_filter, entries_sorted.
  Qed.

  Variable P : policy.
  Hypothesis P_ok : lawful P.

  Lemma replace_correct k new T : at_key k new -> valid T ->
    valid (replace search P k new T) /\
    entries (replace search P k new T) = before k (entries T) ++ new ++ after k (entries T).
  Proof.
    intros Hnew [Ho Hs]. destruct (replace_ordered search P search_ok P_ok k new T Hnew Ho).
    repeat split; auto. apply replace_occupied; auto using lawful_keeps.
    destruct Hnew as [->|[v ->]]; auto.
  Qed.

  Theorem insert_correct k v T : valid T ->
    valid (insert search P k v T) /\ entries (insert search P k v T) = put k v (entries T).
  Proof. apply replace_correct. right. eauto. Qed.

  Theorem delete_correct k T : valid T ->
    valid (delete search P k T) /\ entries (delete search P k T) = drop k (entries T).
  Proof. apply replace_correct. now left. Qed.
End Table.
