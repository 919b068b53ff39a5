(** Reading and editing one leaf, by the index that a search returns. *)
From Garland Require Export Search Entries.

Section Leaf.
  Variable search : searcher.

  Definition leaf_find (k : key) (es : list entry) : option value :=
    match nth_error es (search (keys es) k) with
    | Some e => if eqb (fst e) k then Some (snd e) else None
    | None => None
    end.

  Definition leaf_replace (k : key) (new es : list entry) : list entry :=
    let i := search (keys es) k in splice i (if found (keys es) i k then 1 else 0) new es.

  Hypothesis search_ok : searches search.

  Lemma leaf_search k es : sorted (keys es) ->
    let i := search (keys es) k in
    firstn i es = before k es /\ skipn i es = from k es /\ leaf_find k es = fetch k es /\
    skipn (i + if found (keys es) i k then 1 else 0) es = after k es.
  Proof.
    intros Hs. unfold leaf_find. rewrite (search_is_linear search) by auto.
    induction es as [|e es IH]; [now cbn|]. destruct Hs as [He%Forall_keys Hs].
    cbn -[found]. fold (keys es) (before k es) (after k es) (from k es).
    destruct (ltb_spec (fst e) k).
    - destruct (IH Hs) as (<- & <- & <- & <-). cbn.
      destruct (eqb_spec (fst e) k), (ltb_spec k (fst e)); try order. auto.
    - destruct (above_filters k es) as (-> & -> & -> & ->); [weaken He; order|].
      cbn. compare_all; auto.
  Qed.

  Lemma leaf_replace_correct k new es :
    sorted (keys es) -> leaf_replace k new es = before k es ++ new ++ after k es.
  Proof. intros Hs. now destruct (leaf_search k es Hs) as (<- & _ & _ & <-). Qed.
End Leaf.

Lemma leaf_replace_length search k new es :
  length (leaf_replace search k new es) <= length es + length new.
Proof. unfold leaf_replace, splice. lengths. lia. Qed.
