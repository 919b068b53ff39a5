//! Memory for changed pages, recycled and backed by huge pages where the system has them.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use memmap2::{MmapMut, MmapRaw};

use super::{AddressSpace, Process, platform};

const CHUNK_BYTES: usize = 4 << 20;
/// Frames come from the heap until this much is in use, so that a small database stays small.
const HEAP_BYTES: usize = 512 << 10;

/// A pool with no frame in use keeps its memory for the next transaction if it has no more than
/// this. A larger pool gives all of it back.
const IDLE_BYTES: usize = 16 << 20;

/// Sole ownership of a page, or of the pages of an extent.
pub(crate) struct Frame {
    bytes: NonNull<[u8]>,
    /// Where the memory goes back to. Without a pool it is a `Box<[u8]>`.
    pool: Option<Arc<FramePool>>,
}

// SAFETY: a frame owns its bytes as a box does.
unsafe impl Send for Frame {}
// SAFETY: as for `Send`.
unsafe impl Sync for Frame {}

impl From<Vec<u8>> for Frame {
    fn from(bytes: Vec<u8>) -> Self {
        Self {
            bytes: NonNull::from(Box::leak(bytes.into_boxed_slice())),
            pool: None,
        }
    }
}

impl Deref for Frame {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes are initialised, this frame's alone, and live as long as it does.
        unsafe { self.bytes.as_ref() }
    }
}

impl DerefMut for Frame {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `deref`, and the borrow is exclusive.
        unsafe { self.bytes.as_mut() }
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        match &self.pool {
            Some(pool) => pool.put_back(Spare(self.bytes.cast())),
            // SAFETY: a frame without a pool came from a leaked box, and is dropped once.
            None => drop(unsafe { Box::from_raw(self.bytes.as_ptr()) }),
        }
    }
}

/// A page of one of the pool's chunks that no frame owns.
struct Spare(NonNull<u8>);

// SAFETY: nothing else points at a spare page.
unsafe impl Send for Spare {}

#[derive(Default)]
struct Stock {
    spare: Vec<Spare>,
    mapped: Vec<MmapRaw>,
    boxed: Vec<Frame>,
    pages: usize,
    /// No frame was taken since [`FramePool::release`].
    is_released: bool,
    /// The chunk that a thread is readying.
    coming: Option<Receiver<Option<MmapMut>>>,
}

impl Stock {
    /// The first touch of fresh memory costs about as much as all the work on its pages. So a pool
    /// that keeps growing has a thread touch each chunk ahead of its use. Nothing waits for it.
    fn next_chunk(&mut self) -> Option<MmapMut> {
        let ready = match self.coming.as_ref().map(Receiver::try_recv) {
            Some(Err(TryRecvError::Empty)) => return new_chunk(),
            received => received.and_then(Result::ok).flatten(),
        };
        // glibc sets 64 MiB of address space aside for a new thread, which a limit would count.
        if !self.mapped.is_empty() && AddressSpace::limited().is_none() {
            let (sender, receiver) = mpsc::channel();
            let touch = |mut chunk: MmapMut| {
                chunk.iter_mut().step_by(4096).for_each(|byte| *byte = 1);
                chunk
            };
            let thread = thread::Builder::new().name("garland-memory".into());
            // Without the thread, the memory is touched when it is used.
            let _ = thread.spawn(move || drop(sender.send(new_chunk().map(touch))));
            self.coming = Some(receiver);
        }
        ready.or_else(new_chunk)
    }
}

fn new_chunk() -> Option<MmapMut> {
    let chunk = MmapMut::map_anon(CHUNK_BYTES).ok()?;
    platform::prefer_huge_pages(&chunk);
    Some(chunk)
}

/// Hands out frames of one page each.
pub(crate) struct FramePool {
    page_size: usize,
    stock: Mutex<Stock>,
    maker: Process,
}

impl FramePool {
    pub fn new(page_size: usize) -> Arc<Self> {
        let stock = Mutex::default();
        Arc::new(Self {
            page_size,
            stock,
            maker: Process::as_counted(),
        })
    }

    #[inline(always)]
    pub(super) fn page_size(&self) -> usize {
        self.page_size
    }

    /// Turns one of this pool's frames into a bare pointer, which is good while the pool lives.
    /// Gives any other frame back.
    pub(super) fn disown(self: &Arc<Self>, mut frame: Frame) -> Result<NonNull<u8>, Frame> {
        match frame.pool.take_if(|pool| Arc::ptr_eq(pool, self)) {
            Some(_) => Ok(ManuallyDrop::new(frame).bytes.cast()),
            None => Err(frame),
        }
    }

    /// # Safety
    ///
    /// `start` must be a page of this pool that nothing else owns.
    pub(super) unsafe fn reclaim(self: &Arc<Self>, start: NonNull<u8>) -> Frame {
        Frame {
            bytes: NonNull::slice_from_raw_parts(start, self.page_size),
            pool: Some(self.clone()),
        }
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.stock.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A page with arbitrary contents.
    pub fn take(self: &Arc<Self>) -> Frame {
        let mut stock = self.stock();
        stock.is_released = false;
        loop {
            if let Some(Spare(start)) = stock.spare.pop() {
                // SAFETY: it was spare, and is no longer.
                return unsafe { self.reclaim(start) };
            }
            self.restock(&mut stock);
        }
    }

    #[cold]
    fn restock(&self, stock: &mut Stock) {
        let large = stock.pages * self.page_size >= HEAP_BYTES;
        let chunk = match large.then(|| stock.next_chunk()).flatten() {
            Some(map) => {
                let map = MmapRaw::from(map);
                let chunk = ptr::slice_from_raw_parts_mut(map.as_mut_ptr(), map.len());
                stock.mapped.push(map);
                chunk
            }
            _ => {
                let frame = Frame::from(vec![0; 4 * self.page_size]);
                let chunk = frame.bytes.as_ptr();
                stock.boxed.push(frame);
                chunk
            }
        };
        for page in (0..chunk.len() / self.page_size).rev() {
            let start = chunk.cast::<u8>().wrapping_add(page * self.page_size);
            stock.spare.extend(NonNull::new(start).map(Spare));
            stock.pages += 1;
        }
    }

    fn put_back(&self, page: Spare) {
        let mut stock = match self.stock.try_lock() {
            Ok(stock) => stock,
            // The thread that holds the lock may not exist in a forked child. The page is then lost.
            Err(_) if self.maker.is_ancestor() => return,
            Err(_) => self.stock(),
        };
        stock.spare.push(page);
        self.shrink_if_idle(stock);
    }

    /// Gives all memory back to the system, as soon as none is in use.
    pub fn release(&self) {
        let mut stock = self.stock();
        stock.is_released = true;
        self.shrink_if_idle(stock);
    }

    #[inline]
    fn shrink_if_idle(&self, mut stock: MutexGuard<'_, Stock>) {
        if stock.spare.len() == stock.pages
            && (stock.is_released || stock.pages * self.page_size > IDLE_BYTES)
        {
            *stock = Stock::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::FrameMap;
    use super::*;

    #[test]
    fn pages_never_overlap_and_memory_goes_back_only_when_none_is_owned() {
        let pool = FramePool::new(4096);
        let mut map = FrameMap::new(pool.clone());
        let numbers = 0..5 * CHUNK_BYTES as u64 / 4096;
        let page = |number: u64| number.to_le_bytes().repeat(512);
        for number in numbers.clone().chain(0..100) {
            let mut frame = pool.take();
            frame.copy_from_slice(&page(number));
            assert!(map.insert(number, frame).is_ok());
        }
        pool.release();
        for number in numbers {
            assert!(map.get(number) == Some(&page(number)));
        }
        drop(map);
        assert_eq!(pool.stock().pages, 0);
    }
}
