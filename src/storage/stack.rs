//! Whether the calling thread is near the end of its stack.

use std::ops::Range;

use super::platform;

/// A quarter of a stack is kept for the calls that follow a look at it, but no more than this.
const MARGIN_BYTES: usize = 128 << 10;

thread_local! {
    /// The addresses at the end of this thread's stack. Stacks grow downwards.
    static MARGIN: Range<usize> = {
        let stack = platform::stack_addresses().unwrap_or_default();
        stack.start..stack.start + MARGIN_BYTES.min(stack.len() / 4)
    };
}

/// It says `false` where the stack is unknown, as in a coroutine that has one of its own.
pub(crate) fn is_stack_low() -> bool {
    let local = 0u8;
    let here = (&raw const local).addr();
    MARGIN.with(|margin| margin.contains(&here))
}
