//! Where the calling thread's stack lies.

use std::ops::Range;

#[cfg(not(target_vendor = "apple"))]
pub fn stack_addresses() -> Option<Range<usize>> {
    // SAFETY: the calls take no pointer.
    if cfg!(target_env = "musl") && unsafe { libc::gettid() == libc::getpid() } {
        // For the main thread, musl tells only how far the stack has grown so far.
        return None;
    }
    let mut attributes = std::mem::MaybeUninit::uninit();
    let mut start = std::ptr::null_mut();
    let mut len = 0;
    // SAFETY: all pointers are to locals. The attributes are read and destroyed only after the
    // first call has initialised them.
    let status = unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let status = libc::pthread_attr_getstack(attributes.as_ptr(), &raw mut start, &raw mut len);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        status
    };
    (status == 0).then(|| start.addr()..start.addr() + len)
}

#[cfg(target_vendor = "apple")]
pub fn stack_addresses() -> Option<Range<usize>> {
    // SAFETY: both calls are about the calling thread, which is alive.
    let (end, len) = unsafe {
        let thread = libc::pthread_self();
        let end = libc::pthread_get_stackaddr_np(thread).addr();
        (end, libc::pthread_get_stacksize_np(thread))
    };
    Some(end.checked_sub(len)?..end)
}
