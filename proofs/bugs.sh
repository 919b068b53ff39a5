# shellcheck shell=bash
# The bugs that proofs/planted plants: where it shows, its name, the complaint that is due, the file
# in src/, the text there, and what replaces it. `proofs/planted --check` tells if a text has moved.

copies=pager/header/copies.rs
unsynced_copy='volume.write_vital(COPY_OFFSETS[self.doubtful] as u64, &header.encode(self.stamp))'
unsynced_other="{
    (self.doubtful, self.stamp, self.other_is_older) = (1 - self.doubtful, self.stamp + 1, false);
    volume.write_vital((COPY_OFFSETS[self.doubtful] + STAMP_AT) as u64, &[self.stamp as u8])?;
    $unsynced_copy
}"

# Each sync that a crash depends on.

plant protocol 'no sync after the identity' ValidCopy $copies \
    $'&identity())?;\n    volume.sync()?;' '&identity())?;'
plant protocol 'no sync before a header' DurableBlocks pager/checkpoint/mod.rs \
    'volume.sync()?;' ''
plant protocol 'no sync after the first header copy' ValidCopy $copies \
    $'self.stamp += 1;\n        self.write_doubtful(volume, header)' "self.stamp += 1; $unsynced_copy"
plant protocol 'no sync after the second header copy' Durable $copies \
    '|()| self.write_other(volume, header)' "|()| $unsynced_other"
plant protocol 'no sync after repairing the doubtful copy' ValidCopy $copies \
    $'self.write_doubtful(volume, header)?;\n        if' "$unsynced_copy?; if"
plant protocol 'no sync after repairing the older copy' Durable $copies \
    $'self.write_other(volume, header)\n        } else' "$unsynced_other } else"
plant protocol 'no sync after a record' DurablePromises engine/group_commit.rs \
    'let result = self.volume.sync();' 'let result = self.volume.ensure_healthy();'
plant protocol 'no sync of the folder at creation' DurablePromises $copies \
    'volume.sync_name()?;' ''
plant protocol 'no sync of the folder before the first write' DurablePromises pager/opening.rs \
    'file.volume.sync_name()?;' ''
plant protocol 'no sync at a close with nothing to write' DurablePromises engine/write_side/closing.rs \
    'self.volume.sync().and_then(|()| self.volume.sync_name())' 'self.volume.sync_name()'
plant protocol 'no sync of the folder at such a close' DurablePromises engine/write_side/closing.rs \
    '.and_then(|()| self.volume.sync_name())' ''
plant protocol 'no sync before a backup gets its name' ValidCopy storage/volume.rs \
    'self.sync()?;' ''
plant protocol 'no sync of the folder after a backup' DurablePromises storage/volume.rs \
    'self.sync_name().inspect_err(|_| self.storage.withdraw())' 'Ok(())'

# The rest of the protocol.

plant protocol 'the first header of a creation is trusted' ValidCopy $copies \
    'other.is_none() && len > COPY_OFFSETS[1] as u64' 'other.is_none()'
plant protocol 'the second header copy is not spoiled first' ValidCopy $copies \
    'volume.write_vital(offset as u64, &[self.stamp as u8])?;' ''
plant protocol 'a new writer repairs no copy' ValidCopy pager/opening.rs \
    'pager.copies.repair(&file.volume, header)?;' ''
plant protocol 'a new writer trusts the WAL in the cache' DurablePromises engine/writer/mod.rs \
    'if self.commits.latest().is_checkpointed() {' 'if true {'
plant protocol 'a checkpoint keeps the salt' OrderedLog pager/checkpoint/mod.rs \
    'self.space.file.volume.random() | 1' '1'
plant protocol 'a CRC vouches for the body of a record' 'disagrees on recovery' wal/record.rs \
    'seeded_digest(salt, body) as u32' 'crc32fast::hash(body)'
plant protocol 'a record claims itself durable' DurableClaims wal/mod.rs \
    'self.sequence + 1, synced)' 'self.sequence + 1, synced + 1)'
plant protocol 'zeros are written over earlier records' Durable wal/mod.rs \
    'self.written_to = to;' \
    'volume.write_vital(self.offsets.start - self.offsets.start % 512, &[0; 32])?;'
plant protocol 'the file is cut below the block count' DurableBlocks pager/alloc/reserve.rs \
    'self.space.cut_tail(most, floor, spare)' 'self.space.cut_tail(most, 0, spare)'
plant protocol 'the journal counts as free space' DurableBlocks pager/alloc/census.rs \
    $'Visit::Page(_, location) => {\n                census.claim(file, None, location)' \
    'Visit::Page(_, location) => { Ok(())'
plant protocol 'the pages of a named snapshot are freed' DurableBlocks pager/checkpoint/mod.rs \
    'retired.retain(|&location| !self.held.holds(location));' ''
plant protocol 'no sync before a new snapshot directory' DurableBlocks pager/header/mod.rs \
    '&& directory(self) == directory(other)' ''
# It breaks a rule and recovers the wrong commit, and either may show first.
plant protocol 'recovery takes the older header' '' $copies \
    'usize::from(rank(1) > rank(0))' 'usize::from(rank(0).is_none() || rank(1).is_some() && rank(1) < rank(0))'

# Shared handles.

plant protocol 'a handle trusts a turn that no one vouches for' DurablePromises engine/write_side/turns.rs \
    'token != self.token && self.is_vouched_for(token)?' 'token != self.token && token != 0'

# The tree.

plant tree 'the append shortcut takes an equal key' 'disagrees on insert' tree/spot.rs \
    'leaf.last_key() < key' 'leaf.last_key() <= key'
plant tree 'a key length is cut to eight bits' 'disagrees on' node/edit.rs \
    'let mut key_len = cell.key.len();' 'let mut key_len = cell.key.len() & 0xff;'
plant tree 'a separator is a byte too long' 'not the shortest' tree/balance.rs \
    '..=common_prefix(left, right)' '..=common_prefix(left, right) + 1'
plant tree 'a separator is a byte too short' 'disagrees on' tree/balance.rs \
    '..=common_prefix(left, right)' '..common_prefix(left, right)'
plant tree 'a split leaves a stale back link' 'a link is broken' tree/balance.rs \
    'link(pages, tree, right, old.next())?;' 'pages.node_mut(right)?.set_next(old.next());'
plant tree 'a merge leaves a stale back link' 'a link is broken' tree/balance.rs \
    'link(pages, tree, left.id(), right.next())?;' 'pages.node_mut(left.id())?.set_next(right.next());'
plant tree 'a node is thin only under an eighth' 'makes other pages' node/mod.rs \
    'self.used_bytes() < capacity(self.bytes.len()) / 4' 'self.used_bytes() < capacity(self.bytes.len()) / 8'
plant tree 'a thin node joins its right sibling' 'makes other pages' tree/balance.rs \
    'parent.index.saturating_sub(1)' 'parent.index.min(pages.node(parent.id)?.count() - 1)'
plant tree 'siblings share their cells unevenly' 'makes other pages' tree/balance.rs \
    'Share::Evenly => row.middle(),' 'Share::Evenly => row.middle() + 1,'
plant tree 'a seek after a key stops before it' 'disagrees on' tree/cursor.rs \
    '|index| index + usize::from(after))' '|index| index)'
plant tree 'a seek after a delta stops before it' 'disagrees on' tree/cursor.rs \
    '(2 * delta + 1, usize::from(after))' '(2 * delta + 1, 0)'
plant tree 'a fold forgets the removals' 'disagrees on' tree/patching.rs \
    'deltas.filter(|delta| delta.value.is_none())' 'deltas.filter(|_| false)'
plant tree 'a merge leaves the right patch behind' 'disagrees on' tree/balance.rs \
    'tree.detach_patch(pages, right.id())?;' ''
