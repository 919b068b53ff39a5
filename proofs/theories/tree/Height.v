(** The height is logarithmic in the number of entries. *)
From Garland Require Export Table.

Lemma flat_map_at_least n (kids : list tree) :
  Forall (fun c => n <= length (contents c)) kids ->
  length kids * n <= length (flat_map contents kids).
Proof. induction 1; cbn; lengths; lia. Qed.

Lemma subtree_entries least most h : forall t, sized least most t -> stocked least most h t ->
  least * S least ^ h <= length (contents t).
Proof.
  induction h as [|h IH]; intros [[es|seps kids]] [Hmin _] H; cbn in H, Hmin; try easy.
  - cbn. lia.
  - destruct H as [Hlen H]. cbn [contents]. rewrite Nat.pow_succ_r'.
    etransitivity; [|apply (flat_map_at_least (least * S least ^ h))].
    + rewrite Hlen, Nat.mul_shuffle3. apply Nat.mul_le_mono_r. lia.
    + weaken H. now apply IH.
Qed.

Theorem height_bound least most h t : occupied least most (Rooted (S h) t) ->
  2 * least * S least ^ h <= length (contents t).
Proof.
  destruct t as [[es|seps kids]]; intros (Hmin & _ & H); cbn in H, Hmin; [easy|].
  destruct H as [Hlen H]. cbn [contents].
  etransitivity; [|apply (flat_map_at_least (least * S least ^ h))].
  - rewrite Hlen, <- Nat.mul_assoc. apply Nat.mul_le_mono_r. lia.
  - weaken H. now apply (subtree_entries least most).
Qed.

Theorem height_logarithmic h t : valid (Rooted h t) -> h <= Nat.log2 (length (contents t)).
Proof.
  intros [_ H]. destruct h; [lia|]. apply height_bound in H.
  rewrite <- (Nat.log2_pow2 (S h)) by lia. now apply Nat.log2_le_mono.
Qed.
