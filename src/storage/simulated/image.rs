//! The bytes of a file, in chunks that its copies share.

use std::sync::Arc;

/// A whole number of sectors.
const CHUNK_BYTES: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Image {
    len: usize,
    /// A chunk that was never written is `None`. Bytes past the length are zero.
    chunks: Vec<Option<Arc<[u8; CHUNK_BYTES]>>>,
}

impl Image {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn resize(&mut self, len: usize) {
        self.chunks.resize(len.div_ceil(CHUNK_BYTES), None);
        if len < self.len && !len.is_multiple_of(CHUNK_BYTES) {
            self.rest_of_chunk(len).fill(0);
        }
        self.len = len;
    }

    pub fn write(&mut self, mut offset: usize, mut bytes: &[u8]) {
        self.resize(self.len.max(offset + bytes.len()));
        while !bytes.is_empty() {
            let room = self.rest_of_chunk(offset);
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(&bytes[..len]);
            offset += len;
            bytes = &bytes[len..];
        }
    }

    fn rest_of_chunk(&mut self, offset: usize) -> &mut [u8] {
        let chunk = &mut self.chunks[offset / CHUNK_BYTES];
        let chunk = chunk.get_or_insert_with(|| Arc::new([0; CHUNK_BYTES]));
        &mut Arc::make_mut(chunk)[offset % CHUNK_BYTES..]
    }

    /// Each stretch that was written, with its offset. The rest is zeros.
    pub fn written(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let chunks = (0..).step_by(CHUNK_BYTES).zip(&self.chunks);
        chunks.filter_map(|(offset, chunk)| {
            let len = CHUNK_BYTES.min(self.len - offset);
            Some((offset, &chunk.as_ref()?[..len]))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_and_its_earlier_copies_behave_as_vectors() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut states = vec![(Image::default(), Vec::new())];
        for fill in 1..=255 {
            let (mut image, mut model) = rng.choice(&states).unwrap().clone();
            let [at, len] = [0; 2].map(|_| rng.usize(..5) * CHUNK_BYTES / 2 + rng.usize(..2));
            if rng.bool() {
                image.write(at, &vec![fill; len]);
                model.resize(model.len().max(at + len), 0);
                model[at..at + len].fill(fill);
            } else {
                image.resize(at);
                model.resize(at, 0);
            }
            states.push((image, model));
        }
        for (image, model) in states {
            let mut file = vec![0; image.len()];
            for (at, bytes) in image.written() {
                file[at..at + bytes.len()].copy_from_slice(bytes);
            }
            assert!(file == model);
        }
    }
}
