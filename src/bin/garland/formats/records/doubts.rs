//! What a file leaves in doubt. Each doubt is told once, with the lines that raise it.

use crate::formats::Remark;

/// How many of its lines a warning names.
const MOST_LINES: usize = 6;

#[derive(Default)]
pub struct Doubts(Vec<Doubt>);

struct Doubt {
    text: String,
    lines: Vec<u64>,
    count: u64,
}

impl Doubts {
    pub fn add(&mut self, line: u64, text: &str) {
        let Some(doubt) = self.0.iter_mut().find(|doubt| doubt.text == text) else {
            return self.0.push(Doubt {
                text: text.to_owned(),
                lines: vec![line],
                count: 1,
            });
        };
        doubt.count += 1;
        if doubt.lines.len() < MOST_LINES {
            doubt.lines.push(line);
        }
    }

    /// In the order in which they arose.
    pub fn remarks(&self) -> impl Iterator<Item = Remark> {
        self.0.iter().map(|Doubt { text, lines, count }| {
            let others = Vec::from_iter(lines[1..].iter().map(u64::to_string)).join(", ");
            let text = match (lines.len(), count - lines.len() as u64) {
                (1, _) => text.clone(),
                (2, _) => format!("{text} (also line {others})"),
                (_, 0) => format!("{text} (also lines {others})"),
                (_, more) => format!("{text} (also lines {others} and {more} more)"),
            };
            Remark::new(lines[0], text)
        })
    }
}
