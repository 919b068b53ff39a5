//! Plays the input as a script of operations, and compares every answer with `BTreeMap`'s.

#![no_main]

#[path = "../../tests/oracle/mod.rs"]
mod oracle;

use oracle::{Mix, Script, Session};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = Script::decode(input, Mix::Calm);
    let mut session = Session::simulated(script.setup, 0);
    if let Err(failure) = session
        .play_all(&script.steps)
        .and_then(|()| session.finish())
    {
        panic!("{failure}\n{script:#?}");
    }
});
