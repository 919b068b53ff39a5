(** Where the engine cuts a row of cells that is too long for one page, and that both halves fit.
    A cell is its cost in bytes here. *)
From Garland Require Export ByBytes.

(** [gap] is 0 for a leaf, and 1 for a branch, whose cell at the cut moves up. *)
Definition nearest_cut (room : N) (gap : nat) (costs : list N) (wanted : nat) : nat :=
  let last := length costs - (1 + gap) in
  let highest := Nat.min (fitting room costs) last in
  let lowest := S last - fitting room (rev costs) in
  Nat.min (Nat.max (Nat.max wanted lowest) 1) highest.

Definition middle (costs : list N) : nat := fitting (N.div2 (bytes costs)) costs.

Definition halves_fit (room : N) (gap : nat) (costs : list N) (cut : nat) : Prop :=
  (bytes (firstn cut costs) <= room /\ bytes (skipn (cut + gap) costs) <= room)%N.

Definition is_good_cut (room : N) (gap : nat) (costs : list N) (cut : nat) : Prop :=
  halves_fit room gap costs cut /\ 0 < cut /\ cut + gap < length costs.

(** The cells are too many for a page, and none takes over half of one. *)
Definition overflows (room : N) (costs : list N) : Prop :=
  (room < bytes costs /\ Forall (fun c => 2 * c <= room) costs)%N.

Lemma bytes_cons c a : bytes (c :: a) = (c + bytes a)%N.
Proof. reflexivity. Qed.

Lemma bytes_app a b : bytes (a ++ b) = (bytes a + bytes b)%N.
Proof. induction a; cbn [app]; rewrite ?bytes_cons; [reflexivity|lia]. Qed.

Lemma bytes_rev a : bytes (rev a) = bytes a.
Proof. induction a; cbn [rev]; rewrite ?bytes_app, ?bytes_cons; change (bytes []) with 0%N; lia. Qed.

Lemma fitting_spec costs : forall room i, i <= length costs ->
  (bytes (firstn i costs) <= room)%N <-> i <= fitting room costs.
Proof.
  induction costs as [|c costs IH]; intros room [|i] Hi; try (cbn in *; lia).
  cbn [firstn fitting length] in *. rewrite bytes_cons. specialize (IH (room - c)%N i).
  destruct (N.leb_spec c room); lia.
Qed.

Lemma fitting_from_end costs room i :
  (bytes (skipn i costs) <= room)%N <-> length costs - i <= fitting room (rev costs).
Proof.
  rewrite <- fitting_spec, firstn_rev, bytes_rev by (rewrite rev_length; lia).
  destruct (le_lt_dec i (length costs)).
  - now replace (length costs - (length costs - i)) with i by lia.
  - now rewrite !skipn_all2 by lia.
Qed.

Lemma first_fits room costs : costs <> [] -> Forall (fun c => 2 * c <= room)%N costs ->
  1 <= fitting room costs.
Proof. destruct 2 as [|c ? ? ?]; [easy|]. cbn [fitting]. destruct (N.leb_spec c room); lia. Qed.

(** If any cut fits, even one with an empty side, then the nearest to any wish is good. *)
Lemma nearest_cut_is_good room gap costs wanted some :
  gap <= 1 -> overflows room costs -> some <= length costs -> halves_fit room gap costs some ->
  is_good_cut room gap costs (nearest_cut room gap costs wanted).
Proof.
  intros Hgap [Hover Hsmall] Hsome [Hleft%fitting_spec Hright%fitting_from_end]; auto.
  assert (3 <= length costs).
  { destruct costs as [|a [|b [|c ?]]]; spread; cbn [bytes fold_right length] in *; lia. }
  assert (1 <= fitting room costs) by (apply first_fits; auto; intros ->; cbn in *; lia).
  assert (1 <= fitting room (rev costs)).
  { apply first_fits; [|now apply Forall_rev]. rewrite <- length_zero_iff_nil, rev_length. lia. }
  unfold is_good_cut, halves_fit, nearest_cut. rewrite fitting_from_end, fitting_spec; lia.
Qed.

(** A page that held [a ++ b] gets a cell between them. *)
Theorem split_halves_fit room gap a cell b wanted :
  let costs := a ++ cell :: b in
  gap <= 1 -> overflows room costs -> (bytes (a ++ b) <= room)%N ->
  is_good_cut room gap costs (nearest_cut room gap costs wanted).
Proof.
  intros costs Hgap Hover Hold. rewrite bytes_app in Hold.
  assert (2 * cell <= room)%N by (destruct Hover as [_ H]; unfold costs in H; spread; tauto).
  assert (Hshift : forall some, halves_fit room 0 costs some -> halves_fit room gap costs some).
  { unfold halves_fit. intros some. rewrite !fitting_from_end. lia. }
  destruct (N.le_gt_cases (cell + bytes b) room).
  - apply nearest_cut_is_good with (length a); auto; [unfold costs; lengths; lia|].
    apply Hshift. unfold halves_fit, costs. rewrite firstn_exact, skipn_exact, bytes_cons; lia.
  - apply nearest_cut_is_good with (length (a ++ [cell])); auto; [unfold costs; lengths; lia|].
    apply Hshift. unfold halves_fit, costs. change (cell :: b) with ([cell] ++ b).
    rewrite app_assoc, firstn_exact, skipn_exact, bytes_app by lia. cbn [bytes fold_right]. lia.
Qed.

(** Two siblings share out their cells. Between branches, the parent's separator comes down. *)
Theorem shared_halves_fit room a between b wanted :
  let costs := a ++ between ++ b in let gap := length between in
  gap <= 1 -> overflows room costs -> (bytes a <= room)%N -> (bytes b <= room)%N ->
  is_good_cut room gap costs (nearest_cut room gap costs wanted).
Proof.
  cbv zeta. intros. apply nearest_cut_is_good with (length a); auto; [lengths; lia|].
  unfold halves_fit.
  now rewrite firstn_exact, app_assoc, skipn_exact by now lengths.
Qed.
