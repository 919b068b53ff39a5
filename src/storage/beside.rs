//! Running two pieces of work at once, on a thread that ends with them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use super::{AddressSpace, Volume};

impl Volume {
    /// Runs `main`, and `side` on a second thread, and returns once both have ended. `side` can ask whether
    /// `main` is done. It must neither write nor sync, so that the file sees the same with a thread as without.
    ///
    /// Where a thread would not pay, or cannot be had, `side` runs after `main`. So it does on the simulated disk.
    pub fn run_beside<T>(
        &self,
        main: impl FnOnce() -> T,
        mut side: impl FnMut(&dyn Fn() -> bool) + Send,
    ) -> T {
        let is_done = AtomicBool::new(false);
        let mut run_side = || side(&|| is_done.load(Relaxed));
        let (result, has_run) = thread::scope(|scope| {
            let thread = thread::Builder::new().name("garland-sweep".into());
            let has_run = self.is_real()
                && thread_pays()
                && thread.spawn_scoped(scope, &mut run_side).is_ok();
            let result = main();
            is_done.store(true, Relaxed);
            (result, has_run)
        });
        if !has_run {
            run_side();
        }
        result
    }
}

fn thread_pays() -> bool {
    // glibc sets 64 MiB of address space aside for a new thread, which a limit would count.
    AddressSpace::limited().is_none()
        && thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
}
