//! One page's bytes: the layout of a leaf or a branch, and reading it.
//!
//! A node is a header, an array of heads, an array of spans, a gap, and a heap of cells that grows
//! down from the end. Reading is total: on any bytes it gives some answer and never panics.

mod edit;
mod entry;
mod extent;
mod filter;
mod pages;
mod patch;
mod prefetch;
mod prefetcher;
mod scrub;
mod search;
mod verify;

pub(crate) use edit::{NodeMut, Trend};
pub(crate) use entry::{
    ALWAYS_SHORT_BYTES, LABEL_BYTES, MAX_KEY_BYTES, MAX_SHORT_KEY_BYTES, long_key_reference,
    short_key_limit,
};
pub(crate) use extent::{Extent, ExtentEnd, ExtentSummary, MAX_VALUE_BYTES};
pub(crate) use filter::{FilterLine, Verdict};
pub(crate) use pages::{Pages, PagesMut};
pub(crate) use patch::{Delta, Evicted, Patch, SharedPatch};
pub(crate) use prefetcher::Prefetcher;
pub(crate) use scrub::{absorb, is_zero, scrub};
pub(crate) use search::common_prefix;
pub(crate) use verify::{checksum, seal};

use crate::bytes::{u8_at, u16_at, u32_at, u48_at};

/// A page's name. It stays the same wherever the page is written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PageId(pub u64);

impl PageId {
    pub const NONE: Self = Self(0);
    /// Ids are stored in 48 bits.
    pub const LIMIT: u64 = 1 << 48;

    #[inline]
    pub fn is_none(self) -> bool {
        self == Self::NONE
    }

    /// The id as the value of a branch's cell.
    pub fn to_bytes(self) -> [u8; CHILD_BYTES] {
        let [bytes @ .., _, _] = self.0.to_le_bytes();
        bytes
    }
}

/// The table that a node belongs to. It survives a rename.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableId(pub u32);

/// Offsets of the header's fields.
mod at {
    pub const CHECKSUM: usize = 0;
    /// The low 40 bits of the generation that wrote the node.
    pub const GENERATION: usize = 4;
    /// The low 24 bits of the digest of all that follows it.
    pub const DIGEST: usize = 9;
    pub const ID: usize = 12;
    pub const TABLE: usize = 18;
    /// The next leaf, or a branch's first child.
    pub const NEXT: usize = 22;
    pub const PREVIOUS: usize = 28;
    pub const COUNT: usize = 34;
    /// The heap's size, with the holes that removed cells left.
    pub const HEAP: usize = 36;
    /// The heap's size without them.
    pub const LIVE: usize = 38;
    pub const PREFIX: usize = 40;
    pub const LEVEL: usize = 42;
    pub const FLAGS: usize = 43;
    pub const LAST_INSERT: usize = 44;
    pub const STREAK: usize = 46;
}

const HEADER_BYTES: usize = 48;
const HEAD_BYTES: usize = 4;
const SPAN_BYTES: usize = 6;
const SLOT_BYTES: usize = HEAD_BYTES + SPAN_BYTES;
const CHILD_BYTES: usize = 6;

/// In the header's flags: some cell may refer to an extent.
const HAS_EXTENTS: u8 = 1;
/// In a span's key length: the cell holds a reference in place of its value. The reference's length
/// tells its [`Home`].
const REFERENCE_BIT: usize = 1 << 15;
const KEY_LEN_MASK: usize = REFERENCE_BIT - 1;

/// Every branch has two children or more, so 48-bit ids allow no taller tree.
pub(crate) const MAX_LEVEL: u8 = 48;

/// The bytes of a page that slots and cells can use.
#[inline]
pub(crate) fn capacity(page_size: usize) -> usize {
    page_size.saturating_sub(HEADER_BYTES)
}

/// A full branch has at least so many children, if no key is longer than `key_len`.
pub(crate) fn least_fanout(page_size: usize, key_len: usize) -> u64 {
    (capacity(page_size) / (SLOT_BYTES + key_len + CHILD_BYTES) + 1) as u64
}

/// Where a cell's value lies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Home {
    #[default]
    Here,
    /// The cell is a patch's, and holds an encoded [`Evicted`].
    Journal,
    /// The cell holds an encoded [`Extent`], and after that the length of its key if that is long.
    Extent,
}

/// A key and its value, or a separator and the child to its right.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cell<'a> {
    /// The key as the tree sorts it. For a long key, that is its stand-in.
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub home: Home,
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn inline(key: &'a [u8], value: &'a [u8]) -> Self {
        Self {
            key,
            value,
            home: Home::Here,
        }
    }

    /// The room that the cell takes in a node, with its slot.
    #[inline]
    pub fn size(self) -> usize {
        SLOT_BYTES + self.key.len() + self.value.len()
    }

    /// The same, once an evicted value is back in it.
    #[inline]
    pub fn whole_size(self) -> usize {
        let value_len = self.evicted().map_or(self.value.len(), |value| value.len);
        SLOT_BYTES + self.key.len() + value_len
    }

    /// The lengths of the key and the value together, wherever they lie.
    pub fn payload_bytes(self) -> usize {
        match self.home {
            Home::Here => self.key.len() + self.value.len(),
            Home::Journal => self.key.len() + Evicted::decode(self.value).len,
            Home::Extent if self.has_long_key() => Extent::decode(self.value).len,
            Home::Extent => self.key.len() + Extent::decode(self.value).len,
        }
    }

    /// With no cell over half a node, one split always makes room for one more.
    #[inline]
    pub fn fits(self, page_size: usize) -> bool {
        self.size() <= capacity(page_size) / 2
    }

    #[inline]
    pub fn child(self) -> PageId {
        PageId(u48_at(self.value, 0))
    }

    #[inline]
    pub fn extent(self) -> Option<Extent> {
        (self.home == Home::Extent).then(|| Extent::decode(self.value))
    }

    #[inline]
    pub fn evicted(self) -> Option<Evicted> {
        (self.home == Home::Journal).then(|| Evicted::decode(self.value))
    }
}

/// Where a cell lies: its distance from the page's end, its key's length and its value's.
pub(crate) type Span = [u8; SPAN_BYTES];

/// A leaf or a branch. The default is a leaf with no id and no cells.
#[derive(Clone, Copy, Default)]
pub(crate) struct Node<'a> {
    bytes: &'a [u8],
}

impl<'a> Node<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes }
    }

    pub fn bytes(self) -> &'a [u8] {
        self.bytes
    }

    #[inline]
    pub fn id(self) -> PageId {
        PageId(u48_at(self.bytes, at::ID))
    }

    #[inline]
    pub fn table(self) -> TableId {
        TableId(u32_at(self.bytes, at::TABLE))
    }

    /// The distance to the leaves.
    #[inline]
    pub fn level(self) -> u8 {
        u8_at(self.bytes, at::LEVEL)
    }

    #[inline]
    pub fn is_leaf(self) -> bool {
        self.level() == 0
    }

    #[inline]
    pub fn next(self) -> PageId {
        PageId(u48_at(self.bytes, at::NEXT))
    }

    #[inline]
    pub fn previous(self) -> PageId {
        PageId(u48_at(self.bytes, at::PREVIOUS))
    }

    /// The number of cells. A branch has one child more.
    #[inline]
    pub fn count(self) -> usize {
        u16_at(self.bytes, at::COUNT)
    }

    pub fn may_hold_extents(self) -> bool {
        u8_at(self.bytes, at::FLAGS) & HAS_EXTENTS != 0
    }

    /// The part of [`capacity`] in use.
    #[inline]
    pub fn used_bytes(self) -> usize {
        self.count() * SLOT_BYTES + u16_at(self.bytes, at::LIVE)
    }

    /// How full the node is, from 0 to 1.
    pub fn fill(self) -> f64 {
        self.used_bytes() as f64 / capacity(self.bytes.len()) as f64
    }

    /// Whether a removal should be followed by a merge or a borrow.
    #[inline]
    pub fn is_thin(self) -> bool {
        self.used_bytes() < capacity(self.bytes.len()) / 4
    }

    /// How many bytes all keys share. Heads are taken after them.
    #[inline]
    fn prefix_len(self) -> usize {
        u16_at(self.bytes, at::PREFIX)
    }

    #[inline]
    fn array<const N: usize>(self, start: usize) -> &'a [[u8; N]] {
        let bytes = self.bytes.get(start..start + self.count() * N);
        bytes.unwrap_or_default().as_chunks().0
    }

    #[inline]
    fn heads(self) -> &'a [[u8; HEAD_BYTES]] {
        self.array(HEADER_BYTES)
    }

    #[inline]
    pub fn spans(self) -> &'a [Span] {
        self.array(HEADER_BYTES + self.count() * HEAD_BYTES)
    }

    #[inline(always)]
    pub fn cell_of(self, span: &Span) -> Cell<'a> {
        let start = self.bytes.len().wrapping_sub(u16_at(span, 0));
        let key_len = u16_at(span, 2);
        let parts = self.bytes.get(start..).and_then(|rest| {
            let (key, rest) = rest.split_at_checked(key_len & KEY_LEN_MASK)?;
            Some((key, rest.get(..u16_at(span, 4))?))
        });
        let (key, value) = parts.unwrap_or_default();
        Cell {
            key,
            value,
            home: match key_len & !KEY_LEN_MASK {
                0 => Home::Here,
                _ if u16_at(span, 4) == Evicted::BYTES => Home::Journal,
                _ => Home::Extent,
            },
        }
    }

    /// The cell at `index`, or an empty one past the end.
    #[inline(always)]
    pub fn cell(self, index: usize) -> Cell<'a> {
        let span = self.spans().get(index);
        span.map_or_else(Cell::default, |span| self.cell_of(span))
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = Cell<'a>> + ExactSizeIterator {
        self.spans().iter().map(move |span| self.cell_of(span))
    }

    #[inline(always)]
    pub fn key(self, index: usize) -> &'a [u8] {
        self.cell(index).key
    }

    #[inline]
    pub fn last_key(self) -> &'a [u8] {
        self.key(self.count().wrapping_sub(1))
    }

    /// A branch's child, from 0 to `count` inclusive.
    #[inline]
    pub fn child(self, index: usize) -> PageId {
        match index.checked_sub(1) {
            Some(cell) => self.cell(cell).child(),
            None => self.next(),
        }
    }
}
