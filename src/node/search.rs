//! Binary search inside a node: over heads first, and over whole keys only among equal heads.

use std::cmp::Ordering;

use super::Node;

/// The four bytes of `key` after `prefix_len`, padded with zeros, as a number that sorts as they do.
#[inline(always)]
pub(super) fn head(key: &[u8], prefix_len: usize) -> u32 {
    u32::from_be_bytes(match *key.get(prefix_len..).unwrap_or_default() {
        [a, b, c, d, ..] => [a, b, c, d],
        [a, b, c] => [a, b, c, 0],
        [a, b] => [a, b, 0, 0],
        [a] => [a, 0, 0, 0],
        [] => [0; 4],
    })
}

/// How many bytes `left` and `right` share at their start.
#[inline(always)]
pub(crate) fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let mut shared = 0;
    for (left, right) in left.as_chunks().0.iter().zip(right.as_chunks().0) {
        let difference = u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right);
        if difference != 0 {
            return shared + difference.trailing_zeros() as usize / 8;
        }
        shared += 8;
    }
    let rest = left[shared..].iter().zip(&right[shared..]);
    shared + rest.take_while(|(left, right)| left == right).count()
}

/// Byte order. For short keys this beats a call to `memcmp`.
#[inline(always)]
pub(super) fn compare(left: &[u8], right: &[u8]) -> Ordering {
    if left.len() > 32 {
        return left.cmp(right);
    }
    let shared = common_prefix(left, right);
    left.get(shared).cmp(&right.get(shared))
}

impl Node<'_> {
    /// The first slot whose head is not below that of `key`. The search does not branch on heads.
    #[inline(always)]
    pub fn search_heads(self, key: &[u8]) -> usize {
        let wanted = head(key, self.prefix_len());
        self.heads()
            .partition_point(|head| u32::from_le_bytes(*head) < wanted)
    }

    /// The index of `key`, or else where it belongs.
    #[inline(always)]
    pub fn search(self, key: &[u8]) -> Result<usize, usize> {
        self.finish_search(key, self.search_heads(key))
    }

    /// The rest of [`search`](Self::search), given the result of `search_heads`.
    #[inline(always)]
    pub fn finish_search(self, key: &[u8], first: usize) -> Result<usize, usize> {
        let prefix_len = self.prefix_len();
        let wanted = head(key, prefix_len).to_le_bytes();
        let heads = self.heads().get(first..).unwrap_or_default();
        let found = match heads {
            [_, second, ..] if *second == wanted => {
                let ties = heads.partition_point(|head| *head == wanted);
                return self.search_keys(key, first, first + ties);
            }
            [only, ..] if *only == wanted => match compare(self.key(first), key) {
                Ordering::Less => first + 1,
                Ordering::Equal => return Ok(first),
                Ordering::Greater => first,
            },
            _ => first,
        };
        Err(self.correct_for_prefix(key, found))
    }

    /// Searches among keys with equal heads, which are mostly long. The node's prefix is compared once,
    /// so the cache lines in which the other keys have it are not needed.
    #[inline(never)]
    fn search_keys(self, key: &[u8], first: usize, end: usize) -> Result<usize, usize> {
        let spans = self.spans();
        let prefix_len = self.prefix_len();
        self.prefetch_keys(spans.get(first..end).unwrap_or_default());
        let split = |key| <[u8]>::split_at_checked(key, prefix_len).unwrap_or((key, &[]));
        let (start, rest) = split(key);
        match compare(start, split(self.key(first)).0) {
            Ordering::Less => return Err(0),
            Ordering::Equal => {}
            Ordering::Greater => return Err(self.count()),
        }
        let mut low = first;
        let mut high = end;
        while low < high
            && let middle = low.midpoint(high)
            && let Some(span) = spans.get(middle)
        {
            match compare(split(self.cell_of(span).key).1, rest) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    /// Heads place only a key that has the node's prefix. Any other lies before or after all keys.
    /// Testing this last keeps the cell's cache miss off the path of the search.
    #[inline(always)]
    fn correct_for_prefix(self, key: &[u8], index: usize) -> usize {
        let prefix_len = self.prefix_len();
        if prefix_len == 0 {
            return index;
        }
        let neighbour = self.key(index.saturating_sub(1));
        let start = |key| <[u8]>::get(key, ..prefix_len).unwrap_or(key);
        match compare(start(key), start(neighbour)) {
            Ordering::Less => 0,
            Ordering::Equal => index,
            Ordering::Greater => self.count(),
        }
    }

    /// The number of keys that are at most `key`. In a branch, that is the child which covers it.
    #[inline(always)]
    pub fn search_after(self, key: &[u8]) -> usize {
        self.search(key)
            .map_or_else(|index| index, |index| index + 1)
    }
}
