//! A walk over a whole tree that tests every invariant on the way.

use super::Tree;
use crate::error::{Damage, Error, Result};
use crate::node::{Node, PageId, Pages, Patch};

/// An error from either method ends the walk.
pub(crate) trait Visitor {
    fn node(&mut self, node: Node<'_>, patch: Patch<'_>) -> Result<()>;

    /// The walk goes on past a fault, leaving out what lies below it.
    fn fault(&mut self, fault: Error) -> Result<()>;
}

/// Visits every node, parents first and in key order. Each child must keep to a key range of its
/// own, so a node is entered once at most, whatever the branches say.
pub(crate) fn walk(pages: &dyn Pages, tree: &Tree, visitor: &mut dyn Visitor) -> Result<()> {
    let mut walk = Walk {
        pages,
        tree,
        visitor,
        last_leaf: Some((PageId::NONE, None)),
        entries: Some(0),
    };
    if !tree.root.is_none() {
        walk.subtree(tree.root(pages), &[], None)?;
    }
    if let Some((last, Some(next))) = walk.last_leaf {
        walk.require(next.is_none(), last, Damage::Chain)?;
    }
    let counted = walk.entries.is_none_or(|entries| entries == tree.len);
    walk.require(counted, tree.root, Damage::Count)
}

struct Walk<'a> {
    pages: &'a dyn Pages,
    tree: &'a Tree,
    visitor: &'a mut dyn Visitor,
    /// The latest leaf and its next link. Unknown just after a part that was left out.
    last_leaf: Option<(PageId, Option<PageId>)>,
    /// Unknown once any part was left out.
    entries: Option<u64>,
}

impl<'a> Walk<'a> {
    fn require(&mut self, holds: bool, id: PageId, damage: Damage) -> Result<()> {
        if holds {
            Ok(())
        } else {
            self.visitor.fault(self.pages.corrupt(id, damage))
        }
    }

    /// Walks a subtree whose keys must be at least `low` and below `high`.
    fn subtree(&mut self, node: Result<Node<'a>>, low: &[u8], high: Option<&[u8]>) -> Result<()> {
        let node = match node.and_then(|node| self.within(node, low, high)) {
            Ok(node) => node,
            Err(fault) => {
                self.last_leaf = None;
                self.entries = None;
                return self.visitor.fault(fault);
            }
        };
        self.visitor.node(node, self.pages.patch(node.id()))?;
        let Some(level) = node.level().checked_sub(1) else {
            return self.leaf(node);
        };
        super::ahead::children(self.pages, node);
        for index in 0..=node.count() {
            let low = index.checked_sub(1).map_or(low, |before| node.key(before));
            let high = (index < node.count()).then(|| node.key(index)).or(high);
            let child = self.tree.node(self.pages, node.child(index), level);
            self.subtree(child, low, high)?;
        }
        Ok(())
    }

    fn within(&self, node: Node<'a>, low: &[u8], high: Option<&[u8]>) -> Result<Node<'a>> {
        let covers = |key: &[u8]| low <= key && high.is_none_or(|high| key < high);
        let patch = self.pages.patch(node.id());
        let patch_fits = patch.suits(node) && patch.deltas().all(|delta| covers(delta.key));
        let inside =
            covers(node.key(0)) && covers(node.last_key()) && (patch.is_empty() || patch_fits);
        let placed = inside.then_some(node).ok_or(Damage::Order);
        let verdict = node.verify().and(placed);
        verdict.map_err(|damage| self.pages.corrupt(node.id(), damage))
    }

    fn leaf(&mut self, leaf: Node<'a>) -> Result<()> {
        if let Some((last, next)) = self.last_leaf {
            let is_next = next.is_none_or(|next| next == leaf.id());
            self.require(is_next, last, Damage::Chain)?;
            self.require(leaf.previous() == last, leaf.id(), Damage::Chain)?;
        }
        self.last_leaf = Some((leaf.id(), Some(leaf.next())));
        let net = self.pages.patch(leaf.id()).net();
        let count = (leaf.count() as u64).saturating_add_signed(net);
        self.entries = self.entries.map(|entries| entries + count);
        Ok(())
    }
}
