(** Rewriting a leaf, splitting a page and merging two, each as a step. *)
From Garland Require Export Step.

Lemma body_split_page s p q l r x : p <> 0%N -> q <> 0%N ->
  body (split_page s p q l r) x =
  if N.eqb x q then Some r else if N.eqb x p then Some l else body s x.
Proof. intros. unfold split_page. destruct l; now rewrite ?body_link, !body_write. Qed.

Lemma body_merge_pages s p q n x : p <> 0%N ->
  body (merge_pages s p q n) x =
  if N.eqb x q then None else if N.eqb x p then Some n else body s x.
Proof. intros. unfold merge_pages. destruct n; now rewrite body_free, ?body_link, body_write. Qed.

(** Settles a claim about page [x], given what [Ho] owns and which pages were written. *)
Local Ltac account Ho :=
  let x := fresh "x" in
  intros x; generalize (Ho x); unfold live;
  rewrite ?body_split_page, ?body_merge_pages, ?body_write by assumption; counts;
  compare_ids; subst;
  repeat match goal with H : body _ _ = _ |- _ => rewrite H end; auto; lia.

(** Settles that page [x] keeps its links: it is none of those that were written or linked. *)
Local Ltac keeps_links s x B :=
  assert (x <> hd 0%N B) by (apply not_hd; auto; now intros ->);
  rewrite ?links_free, ?links_link, !links_write by assumption; unfold live in *; counts;
  compare_ids; subst; rewrite ?N.eqb_refl in *; try lia;
  repeat match goal with H : body _ _ = None |- _ => rewrite H in * end; try lia;
  now destruct (links s x) as [[]|].

Lemma write_leaf_step s p old es : body s p = Some (Leaf old) -> owns s [p] ->
  becomes s [p] [p] (write s p (Leaf es)) 0 [p] [Node (Leaf es)].
Proof.
  intros Hp Ho. pose proof (body_nonzero _ _ _ Hp). exists [p], [p]. split; [|split].
  - apply one_leaf. now rewrite body_write, N.eqb_refl.
  - account Ho.
  - account Ho.
  - intros A B. apply chain_frame. eauto using links_write_leaf.
  - eauto using links_write_leaf.
Qed.

Lemma divide_alike P n m : alike n m ->
  match divide P n, divide P m with
  | Some (_, a, _), Some (_, b, _) => a = b
  | None, None => True
  | _, _ => False
  end.
Proof.
  destruct n, m; try easy; intros <-; unfold divide;
    [destruct (leaf_cut _ _)|destruct (branch_cut _ _)]; auto.
Qed.

Lemma split_page_step P s h p t F L n q l sep r l' sep' r' :
  forest s h [p] [t] F L -> owns s F -> unused s q -> body s p = Some n ->
  divide P n = Some (l, sep, r) -> divide P (top t) = Some (l', sep', r') ->
  becomes s F L (split_page s p q l r) h [p; q] [Node l'; Node r'].
Proof.
  intros H Ho Hunused Hn. pose proof Hunused as [Hq0 Hq]. pose proof (body_nonzero _ _ _ Hn) as Hp0.
  assert (p <> q) by congruence. destruct h.
  - apply leaf_inversion in H as (es & -> & -> & -> & Hp). rewrite Hp in Hn. invert Hn.
    cbn [divide top]. destruct (leaf_cut P es); [|easy]. intros [= <- _ <-] [= <- _ <-].
    exists [p; q], [p; q]. split; [|split].
    + repeat constructor; rewrite body_split_page by auto; now compare_ids.
    + account Ho.
    + account Ho.
    + intros A B Hchain. eapply chain_split; eauto.
    + intros A B x Hchain ? ? ?. unfold split_page. rewrite (chain_next _ _ _ _ Hchain).
      keeps_links s x B.
  - apply branch_inversion in H as (seps & qs & kids & F' & -> & -> & Hp & H).
    rewrite Hp in Hn. invert Hn. cbn [divide top]. destruct (branch_cut P seps) as [i|]; [|easy].
    generalize (S i). intros j [= <- _ <-] [= <- _ <-].
    destruct (forest_cut _ _ _ _ _ _ H j) as (Fa & La & Fb & Lb & -> & -> & Ha & Hb).
    exists ((p :: Fa) ++ q :: Fb), (La ++ Lb). split; [|split].
    + apply (forest_app _ _ [p] [_]);
        (eapply one_branch; [rewrite body_split_page by auto; compare_ids; reflexivity|]);
        (eapply forest_frame; [eassumption|]); account Ho.
    + account Ho.
    + account Ho.
    + intros A B. apply chain_frame. intros x. unfold split_page. rewrite !links_write by auto.
      compare_ids; subst; now rewrite links_body, ?Hp, ?Hq.
    + intros A B x _ ? ? ?. unfold split_page. keeps_links s x B.
Qed.

Lemma merge_pages_step s h p q a b F L l r sep :
  forest s h [p; q] [a; b] F L -> owns s F -> body s p = Some l -> body s q = Some r ->
  becomes s F L (merge_pages s p q (join l sep r)) h [p] [Node (join (top a) sep (top b))].
Proof.
  intros H Ho Hl Hr. pose proof (body_nonzero _ _ _ Hl) as Hp0.
  apply (forest_split _ _ [p] [q] [a] [b]) in H as (Fa & La & Fb & Lb & -> & -> & Ha & Hb); auto.
  destruct h.
  - apply leaf_inversion in Ha as (ea & -> & -> & -> & Hp), Hb as (eb & -> & -> & -> & Hq).
    rewrite Hp in Hl. rewrite Hq in Hr. invert Hl. invert Hr. cbn [join top].
    assert (p <> q).
    { intros <-. generalize (Ho p) (live_at_most_once s p). counts. compare_ids; lia. }
    exists [p], [p]. split; [|split].
    + apply one_leaf. rewrite body_merge_pages by auto. now compare_ids.
    + account Ho.
    + account Ho.
    + intros A B Hchain. eapply chain_merge; eauto.
    + intros A B x Hchain ? ? ?. unfold merge_pages.
      rewrite (chain_next s (A ++ [p]) q B) by now rewrite <- app_assoc. keeps_links s x B.
  - apply branch_inversion in Ha as (sa & pa & ka & Fa' & -> & -> & Hp & Ha),
                              Hb as (sb & pb & kb & Fb' & -> & -> & Hq & Hb).
    rewrite Hp in Hl. rewrite Hq in Hr. invert Hl. invert Hr. cbn [join top].
    assert (p <> q).
    { intros <-. generalize (Ho p) (live_at_most_once s p). counts. compare_ids; lia. }
    exists (p :: Fa' ++ Fb'), (La ++ Lb). split; [|split].
    + eapply one_branch; [rewrite body_merge_pages by auto; compare_ids; reflexivity|].
      apply forest_app; (eapply forest_frame; [eassumption|]); account Ho.
    + account Ho.
    + account Ho.
    + intros A B. apply chain_frame. intros x. unfold merge_pages.
      rewrite links_free, links_write by auto.
      compare_ids; subst; now rewrite links_body, ?Hp, ?Hq.
    + intros A B x _ ? ? ?. unfold merge_pages. keeps_links s x B.
Qed.
