//! The text of a trace. `proofs/replay/replay_tree.ml` lists its events.

use std::fmt::Display;
use std::ops::Bound;

/// The events so far, one on each line.
#[derive(Default)]
pub struct Trace(String);

impl Trace {
    pub fn text(&self) -> String {
        format!("{}\n", self.0)
    }

    pub fn event(&mut self, name: &str) -> &mut Self {
        if !self.0.is_empty() {
            self.0.push('\n');
        }
        self.0.push_str(name);
        self
    }

    pub fn word(&mut self, word: impl Display) -> &mut Self {
        self.0.push_str(&format!(" {word}"));
        self
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.push_str(" x");
        for byte in bytes {
            for digit in [byte >> 4, byte & 15] {
                self.0.push(b"0123456789abcdef"[digit as usize] as char);
            }
        }
        self
    }

    pub fn entries(&mut self, entries: &[(&[u8], &[u8])]) -> &mut Self {
        for (key, value) in entries {
            self.bytes(key).bytes(value);
        }
        self
    }

    /// The model's lower bounds are inclusive.
    pub fn lower(&mut self, bound: Bound<&[u8]>) -> &mut Self {
        match bound {
            Bound::Included(key) => self.bytes(key),
            Bound::Excluded(key) => self.successor(key),
            Bound::Unbounded => self.bytes(&[]),
        }
    }

    /// Its upper bounds are exclusive. No table has a key that starts with eight bytes of 255.
    pub fn upper(&mut self, bound: Bound<&[u8]>) -> &mut Self {
        match bound {
            Bound::Included(key) => self.successor(key),
            Bound::Excluded(key) => self.bytes(key),
            Bound::Unbounded => self.bytes(&[u8::MAX; 8]),
        }
    }

    /// No string lies between a key and that key with a zero after it.
    fn successor(&mut self, key: &[u8]) -> &mut Self {
        self.bytes(&[key, &[0]].concat())
    }
}
