//! What a disk holds between syncs, and what a power cut can make of it.

use std::sync::Arc;

use fastrand::Rng;

use super::image::Image;

const SECTOR_BYTES: usize = 512;

pub(super) enum Change {
    Write { offset: usize, bytes: Vec<u8> },
    Resize { len: usize },
}

impl Change {
    fn apply(&self, file: &mut Image) {
        match self {
            Self::Write { offset, bytes } => file.write(*offset, bytes),
            Self::Resize { len } => file.resize(*len),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Name {
    #[default]
    Absent,
    /// Its folder has not been synced.
    Unsynced,
    Durable,
}

/// One file on a disk. A clone is cheap.
#[derive(Clone, Default)]
pub(crate) struct Medium {
    pub(super) name: Name,
    durable: Arc<Image>,
    /// The cache as of the last sync, once a failed sync has made it differ from the disk.
    shown: Option<Arc<Image>>,
    unsynced: Vec<Arc<Change>>,
}

impl Medium {
    pub fn holding(bytes: &[u8]) -> Self {
        let mut file = Image::default();
        file.write(0, bytes);
        Self::at_rest(file)
    }

    fn at_rest(file: Image) -> Self {
        Self {
            name: Name::Durable,
            durable: Arc::new(file),
            ..Self::default()
        }
    }

    /// What reads see.
    pub(super) fn cached(&self) -> Image {
        let mut file = Image::clone(self.shown.as_ref().unwrap_or(&self.durable));
        for change in &self.unsynced {
            change.apply(&mut file);
        }
        file
    }

    pub(super) fn push(&mut self, change: Change) {
        self.unsynced.push(Arc::new(change));
    }

    pub(super) fn sync(&mut self) {
        for change in self.unsynced.drain(..) {
            for file in self.shown.iter_mut().chain([&mut self.durable]) {
                change.apply(Arc::make_mut(file));
            }
        }
    }

    /// A sync that fails and forgets: the cache keeps showing writes that the disk never got.
    pub(super) fn lose_unsynced(&mut self, rng: &mut Rng) {
        let shown = self.cached();
        let mut landed = self.landed(rng);
        landed.resize(shown.len());
        self.durable = Arc::new(landed);
        self.shown = Some(Arc::new(shown));
        self.unsynced.clear();
    }

    pub fn after_power_cut(&self, rng: &mut Rng) -> Self {
        if self.name == Name::Durable || self.name == Name::Unsynced && rng.bool() {
            Self::at_rest(self.landed(rng))
        } else {
            Self::default()
        }
    }

    /// The disk's bytes, with some of the unsynced changes, and any length that the file has had.
    fn landed(&self, rng: &mut Rng) -> Image {
        let mut file = Image::clone(&self.durable);
        let mut lengths = vec![file.len()];
        // Drawing the odds once for each cut makes all, nothing, and nearly either, all likely.
        let (whole, torn) = [
            (0.0, 0.0),
            (1.0, 0.0),
            (0.5, 0.0),
            (0.9, 0.5),
            (0.3, 0.5),
            (0.0, 1.0),
        ][rng.usize(..6)];
        for change in &self.unsynced {
            let len = lengths[lengths.len() - 1];
            let lands = rng.f32() < whole;
            match &**change {
                Change::Resize { len } => {
                    lengths.push(*len);
                    if lands {
                        file.resize(file.len().min(*len));
                    }
                }
                Change::Write { offset, bytes } => {
                    lengths.push(len.max(offset + bytes.len()));
                    let is_identity = offset + bytes.len() <= SECTOR_BYTES;
                    if lands {
                        change.apply(&mut file);
                    } else if rng.f32() < torn && !is_identity {
                        tear(&mut file, *offset, bytes, rng);
                    }
                }
            }
        }
        let last = lengths.len() - 1;
        file.resize(lengths[if rng.bool() { last } else { rng.usize(..=last) }]);
        file
    }
}

/// Leaves each sector of a write old, new, or garbage. Bytes outside the write are unharmed.
fn tear(file: &mut Image, offset: usize, bytes: &[u8], rng: &mut Rng) {
    file.resize(file.len().max(offset + bytes.len()));
    let mut start = 0;
    while start < bytes.len() {
        let end = ((offset + start + 1).next_multiple_of(SECTOR_BYTES) - offset).min(bytes.len());
        match rng.u8(..4) {
            0 => {}
            1 => {
                let garbage = &mut [0; SECTOR_BYTES][..end - start];
                rng.fill(garbage);
                file.write(offset + start, garbage);
            }
            _ => file.write(offset + start, &bytes[start..end]),
        }
        start = end;
    }
}
