(** All the layers at once: any sequence of writes, from an empty table. *)
From Garland Require Export Refinement CheckerCorrect.

(** Each write brings its own policy. [None] deletes the key. *)
Definition change := (policy * key * option value)%type.

Definition change_list (es : list entry) (c : change) : list entry :=
  match c with (_, k, Some v) => put k v es | (_, k, None) => drop k es end.

Definition change_graph search alloc (G : graph) (c : change) : graph :=
  match c with
  | (P, k, Some v) => graph_insert search P alloc k v G
  | (P, k, None) => graph_delete search P alloc k G
  end.

Theorem history_correct search alloc (history : list change) :
  searches search -> allocates alloc -> Forall (fun c => lawful (fst (fst c))) history ->
  exists T, check (fold_left (change_graph search alloc) history empty_graph) = Accepted T /\
    entries T = fold_left change_list history [].
Proof.
  intros Hs Ha. induction history as [|[[P k] v] history IH] using rev_ind; [now exists Empty|].
  intros [(T & [? Hvalid]%check_sound & E)%IH HP%Forall_inv]%Forall_app.
  rewrite !fold_left_app, <- E. destruct v as [v|]; cbn.
  - destruct (insert_correct search Hs P HP k v T Hvalid).
    eauto using check_complete, graph_insert_refines.
  - destruct (delete_correct search Hs P HP k T Hvalid).
    eauto using check_complete, graph_delete_refines.
Qed.
