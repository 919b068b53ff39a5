(** Pages by id. Proofs see a store through two views that change independently: [body], a page's
    node, and [links], a leaf's two neighbours. *)
From Garland Require Export Node.

(** 0 names no page. *)
Notation id := N (only parsing).

Inductive page :=
| LeafPage (prev next : id) (es : list entry)
| BranchPage (seps : list key) (kids : list id).

Definition store := list (id * page).

Fixpoint assoc (s : store) (x : id) : option page :=
  match s with
  | [] => None
  | (p, pg) :: rest => if N.eqb x p then Some pg else assoc rest x
  end.

Definition get (s : store) (x : id) : option page := if N.eqb x 0 then None else assoc s x.
Definition free (s : store) (p : id) : store := filter (fun b => negb (N.eqb (fst b) p)) s.
Definition set (s : store) (p : id) (pg : page) : store := (p, pg) :: free s p.

Definition body (s : store) (x : id) : option (node id) :=
  match get s x with
  | Some (LeafPage _ _ es) => Some (Leaf es)
  | Some (BranchPage seps kids) => Some (Branch seps kids)
  | None => None
  end.

Definition links (s : store) (x : id) : option (id * id) :=
  match get s x with Some (LeafPage prev next _) => Some (prev, next) | _ => None end.

Definition prev_of s x : id := match links s x with Some (prev, _) => prev | None => 0%N end.
Definition next_of s x : id := match links s x with Some (_, next) => next | None => 0%N end.

(** A leaf that is rewritten keeps its links, and a new one has none. *)
Definition write (s : store) (p : id) (n : node id) : store :=
  set s p match n with
          | Leaf es => LeafPage (prev_of s p) (next_of s p) es
          | Branch seps kids => BranchPage seps kids
          end.

Definition edit_links (s : store) (p : id) (f : id * id -> id * id) : store :=
  match get s p with
  | Some (LeafPage prev next es) =>
      set s p (LeafPage (fst (f (prev, next))) (snd (f (prev, next))) es)
  | _ => s
  end.

(** Makes [b] the leaf after [a]. Either may be 0. *)
Definition link (s : store) (a b : id) : store :=
  edit_links (edit_links s a (fun l => (fst l, b))) b (fun l => (a, snd l)).

Definition unused (s : store) (q : id) : Prop := q <> 0%N /\ body s q = None.
Definition allocates (alloc : store -> id) : Prop := forall s, unused s (alloc s).

Definition next_id (s : store) : id := N.succ (fold_right N.max 0%N (map fst s)).

(** Decides each comparison of ids in the goal. *)
Ltac compare_ids :=
  repeat match goal with
  | |- context [N.eqb ?a ?a] => rewrite (N.eqb_refl a)
  | |- context [N.eqb ?a ?b] => destruct (N.eqb_spec a b); try congruence
  end.

Theorem next_id_allocates : allocates next_id.
Proof.
  intros s. unfold unused, next_id. split; [lia|]. unfold body, get.
  assert (H : forall x, (fold_right N.max 0 (map fst s) < x)%N -> assoc s x = None).
  { induction s as [|[p pg] s IH]; cbn; auto. intros x Hx. compare_ids; [|apply IH]; lia. }
  rewrite H by lia. now compare_ids.
Qed.

Lemma get_free s p x : get (free s p) x = if N.eqb x p then None else get s x.
Proof.
  unfold get, free. destruct (N.eqb x 0); [now compare_ids|].
  induction s as [|[q pg] s IH]; cbn; [now compare_ids|].
  destruct (N.eqb_spec q p); cbn; rewrite IH; compare_ids.
Qed.

Lemma get_set s p pg x : p <> 0%N -> get (set s p pg) x = if N.eqb x p then Some pg else get s x.
Proof. generalize (get_free s p x). unfold get. cbn [set assoc]. compare_ids. Qed.

Lemma body_nonzero s p n : body s p = Some n -> p <> 0%N.
Proof. now intros H ->. Qed.

Lemma body_free s p x : body (free s p) x = if N.eqb x p then None else body s x.
Proof. unfold body. rewrite get_free. compare_ids. Qed.

Lemma links_free s p x : links (free s p) x = if N.eqb x p then None else links s x.
Proof. unfold links. rewrite get_free. compare_ids. Qed.

Lemma body_write s p n x :
  p <> 0%N -> body (write s p n) x = if N.eqb x p then Some n else body s x.
Proof. intros. unfold body, write. rewrite get_set by auto. compare_ids. now destruct n. Qed.

Lemma links_write s p n x : p <> 0%N ->
  links (write s p n) x =
  if N.eqb x p then match n with Leaf _ => Some (prev_of s p, next_of s p) | _ => None end
  else links s x.
Proof. intros. unfold links, write. rewrite get_set by auto. compare_ids. now destruct n. Qed.

Lemma links_body s p :
  links s p = match body s p with Some (Leaf _) => Some (prev_of s p, next_of s p) | _ => None end.
Proof. unfold prev_of, next_of, links, body. now destruct (get s p) as [[|]|]. Qed.

Lemma links_write_leaf s p old es x :
  body s p = Some (Leaf old) -> links (write s p (Leaf es)) x = links s x.
Proof.
  intros H. rewrite links_write by eauto using body_nonzero. compare_ids.
  subst. now rewrite links_body, H.
Qed.

Lemma links_write_branch s p seps kids x :
  p <> 0%N -> links s p = None -> links (write s p (Branch seps kids)) x = links s x.
Proof. intros. rewrite links_write by auto. compare_ids. Qed.

Lemma edit_links_views s p f x :
  body (edit_links s p f) x = body s x /\
  links (edit_links s p f) x = if N.eqb x p then option_map f (links s x) else links s x.
Proof.
  unfold edit_links, body, links. destruct (get s p) as [[|]|] eqn:E;
    rewrite ?get_set by (now intros ->); compare_ids; subst; rewrite ?E; auto.
  cbn. now rewrite <- surjective_pairing.
Qed.

Lemma body_link s a b x : body (link s a b) x = body s x.
Proof. unfold link. now rewrite !(proj1 (edit_links_views _ _ _ _)). Qed.

Lemma links_link s a b x :
  links (link s a b) x =
  option_map (fun l => (if N.eqb x b then a else fst l, if N.eqb x a then b else snd l))
             (links s x).
Proof.
  unfold link. rewrite !(proj2 (edit_links_views _ _ _ _)).
  now destruct (N.eqb x a), (N.eqb x b), (links s x) as [[]|].
Qed.

(** Ownership of pages is argued by counting, which leaves only linear arithmetic. *)
Fixpoint count (x : id) (l : list id) : nat :=
  match l with [] => 0 | y :: rest => (if N.eqb x y then 1 else 0) + count x rest end.

Definition live (s : store) (x : id) : nat := match body s x with Some _ => 1 | None => 0 end.

Lemma count_app x a b : count x (a ++ b) = count x a + count x b.
Proof. induction a; cbn; lia. Qed.

Lemma count_In x l : In x l <-> 1 <= count x l.
Proof. induction l; cbn; [lia|]. rewrite IHl. compare_ids; lia. Qed.

Lemma live_at_most_once s x : live s x <= 1.
Proof. unfold live. destruct (body s x); lia. Qed.

Ltac counts := repeat (rewrite ?count_app in *; cbn [count] in * ).
