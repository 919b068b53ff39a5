(** What it means for pages to represent a functional tree. *)
From Garland Require Export Chain Tree.

(** Pages [ps] hold the trees [ts], all of height [h]. [F] lists every page that they use, and [L]
    the leaves among those from left to right: the fringe. *)
Inductive forest (s : store) : nat -> list id -> list tree -> list id -> list id -> Prop :=
| forest_nil h : forest s h [] [] [] []
| forest_leaf p es ps ts F L :
    body s p = Some (Leaf es) -> forest s 0 ps ts F L ->
    forest s 0 (p :: ps) (Node (Leaf es) :: ts) (p :: F) (p :: L)
| forest_branch h p seps qs kids F1 L1 ps ts F L :
    body s p = Some (Branch seps qs) -> forest s h qs kids F1 L1 -> forest s (S h) ps ts F L ->
    forest s (S h) (p :: ps) (Node (Branch seps kids) :: ts) (p :: F1 ++ F) (L1 ++ L).

(** The graph holds the tree, uses each of its pages exactly once, so that none is shared or
    leaked, and links the leaves both ways in the order of the fringe. *)
Definition represents (G : graph) (T : table) : Prop :=
  match T with
  | Empty => root G = 0%N /\ forall x, live (pages G) x = 0
  | Rooted h t =>
      height G = h /\
      exists F L, forest (pages G) h [root G] [t] F L /\
        (forall x, count x F = live (pages G) x) /\ chain (pages G) L
  end.

(** The same for one table among others in a store: it is held by the pages [F]. *)
Definition lies_in (G : graph) (T : table) (F : list id) : Prop :=
  match T with
  | Empty => root G = 0%N /\ F = []
  | Rooted h t =>
      height G = h /\ exists L, forest (pages G) h [root G] [t] F L /\ chain (pages G) L
  end.

Lemma represents_alone G T :
  represents G T <-> exists F, lies_in G T F /\ forall x, count x F = live (pages G) x.
Proof.
  destruct T; cbn; split.
  - intros [? ?]. now exists [].
  - intros (F & [? ->] & Hall). split; [easy|]. intros x. now rewrite <- Hall.
  - intros (? & F & L & ? & ? & ?). eauto 6.
  - intros (F & (? & L & ? & ?) & ?). eauto 6.
Qed.

Lemma empty_represents : represents empty_graph Empty.
Proof. split; auto. now intros [|]. Qed.

Lemma forest_length s h ps ts F L : forest s h ps ts F L -> length ps = length ts.
Proof. induction 1; cbn; auto. Qed.

Lemma fringe_within s h ps ts F L : forest s h ps ts F L -> forall x, count x L <= count x F.
Proof. intros H x. induction H; counts; lia. Qed.

Lemma forest_app s h pa ta Fa La pb tb Fb Lb :
  forest s h pa ta Fa La -> forest s h pb tb Fb Lb ->
  forest s h (pa ++ pb) (ta ++ tb) (Fa ++ Fb) (La ++ Lb).
Proof. induction 1; intros; reassociate; eauto using forest. Qed.

Lemma forest_cut s h ps ts F L : forest s h ps ts F L -> forall i,
  exists Fa La Fb Lb, F = Fa ++ Fb /\ L = La ++ Lb /\
    forest s h (firstn i ps) (firstn i ts) Fa La /\ forest s h (skipn i ps) (skipn i ts) Fb Lb.
Proof.
  induction 1 as [|? ? ? ? ? ? ? ? IH|? ? ? ? ? ? ? ? ? ? ? ? ? _ ? IH]; intros [|i]; cbn;
    try solve [exists [], []; do 2 eexists; repeat split; eauto using forest];
    destruct (IH i) as (Fa & La & Fb & Lb & -> & -> & ? & ?).
  - exists (p :: Fa), (p :: La), Fb, Lb. eauto 6 using forest.
  - exists (p :: F1 ++ Fa), (L1 ++ La), Fb, Lb. reassociate. eauto 6 using forest.
Qed.

Lemma forest_split s h pa pb ta tb F L :
  forest s h (pa ++ pb) (ta ++ tb) F L -> length pa = length ta ->
  exists Fa La Fb Lb, F = Fa ++ Fb /\ L = La ++ Lb /\
    forest s h pa ta Fa La /\ forest s h pb tb Fb Lb.
Proof.
  intros H Hlen. pose proof (forest_cut _ _ _ _ _ _ H (length pa)) as Hcut.
  now rewrite !firstn_exact, !skipn_exact in Hcut.
Qed.

Lemma forest_frame s s' h ps ts F L : forest s h ps ts F L ->
  (forall x, 1 <= count x F -> body s' x = body s x) -> forest s' h ps ts F L.
Proof.
  induction 1; intros Hsame; econstructor;
    try apply IHforest; try apply IHforest1; try apply IHforest2; intros;
    rewrite Hsame; auto; counts; rewrite ?N.eqb_refl; lia.
Qed.

Lemma one_leaf s p es : body s p = Some (Leaf es) -> forest s 0 [p] [Node (Leaf es)] [p] [p].
Proof. eauto using forest. Qed.

Lemma one_branch s h p seps qs kids F L :
  body s p = Some (Branch seps qs) -> forest s h qs kids F L ->
  forest s (S h) [p] [Node (Branch seps kids)] (p :: F) L.
Proof. intros. rewrite <- (app_nil_r F), <- (app_nil_r L). eauto using forest. Qed.

Lemma leaf_inversion s p t F L : forest s 0 [p] [t] F L ->
  exists es, t = Node (Leaf es) /\ F = [p] /\ L = [p] /\ body s p = Some (Leaf es).
Proof. inversion 1 as [|? ? ? ? ? ? ? Hnil|]. invert Hnil. eauto. Qed.

Lemma branch_inversion s h p t F L : forest s (S h) [p] [t] F L ->
  exists seps qs kids F', t = Node (Branch seps kids) /\ F = p :: F' /\
    body s p = Some (Branch seps qs) /\ forest s h qs kids F' L.
Proof.
  inversion 1 as [| |? ? ? ? ? ? ? ? ? ? ? ? ? Hnil]. invert Hnil. rewrite !app_nil_r. eauto 8.
Qed.

(** The two nodes agree in all that a policy can see. *)
Definition alike (n : node id) (m : node tree) : Prop :=
  match n, m with
  | Leaf a, Leaf b => a = b
  | Branch a _, Branch b _ => a = b
  | _, _ => False
  end.

Lemma forest_nth s h ps ts F L : forest s h ps ts F L -> forall i,
  match nth_error ps i, nth_error ts i with
  | Some p, Some t => exists n, body s p = Some n /\ alike n (top t)
  | None, None => True
  | _, _ => False
  end.
Proof.
  induction 1; intros [|i]; cbn; auto; try (eexists; split; [eassumption|reflexivity]).
  - apply IHforest.
  - apply IHforest2.
Qed.

Lemma forest_contents s h ps ts F L :
  forest s h ps ts F L -> flat_map (leaf_entries s) L = flat_map contents ts.
Proof.
  induction 1 as [|? ? ? ? ? ? Hp|]; cbn; rewrite ?flat_map_app; try congruence.
  unfold leaf_entries at 1. rewrite Hp. congruence.
Qed.
