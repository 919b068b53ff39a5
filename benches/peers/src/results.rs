//! Collects one data set's samples, and holds the engines to the same answers.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use crate::answer::Digest;
use crate::engines::Kind;
use crate::phase::Phase;
use crate::report::units;
use crate::sample::{Sample, median};

#[derive(Default)]
pub struct Results {
    samples: BTreeMap<(Phase, Kind), Vec<Sample>>,
    /// The first answer to each question, and who gave it.
    answers: BTreeMap<String, (Kind, Digest)>,
    pub bare_syncs: Vec<Sample>,
}

impl Results {
    pub fn record(&mut self, phase: Phase, kind: Kind, sample: Sample) {
        let read = sample.read_bytes.map_or_else(String::new, |bytes| {
            let each = units::bytes(bytes as f64 / sample.operations as f64);
            format!(", read {} ({each} each)", units::bytes(bytes as f64))
        });
        eprintln!(
            "  {:<9} {:<37} {:>7} {}/s in {}{read}",
            kind.name(),
            phase.label(),
            units::count(sample.rate()),
            phase.unit(),
            units::time(sample.elapsed.as_secs_f64()),
        );
        self.samples.entry((phase, kind)).or_default().push(sample);
    }

    /// Fails if any engine, in any round, has answered the same question otherwise.
    pub fn agree(&mut self, question: &str, kind: Kind, answer: Digest) -> Result<()> {
        let (first_kind, first) = *self
            .answers
            .entry(question.to_owned())
            .or_insert((kind, answer));
        ensure!(
            answer == first,
            "{question}: {} answered {answer:?}, but {} answered {first:?}",
            kind.name(),
            first_kind.name(),
        );
        Ok(())
    }

    /// The phases that ran, in the tables' order.
    pub fn phases(&self) -> Vec<Phase> {
        let mut phases: Vec<_> = self.samples.keys().map(|&(phase, _)| phase).collect();
        phases.dedup();
        phases
    }

    /// One sample for each round.
    pub fn samples(&self, phase: Phase, kind: Kind) -> &[Sample] {
        // LMDB's append mode is set against garland's plain inserts.
        let phase = match (phase, kind) {
            (Phase::Append, Kind::Garland) => Phase::SortedLoad,
            _ => phase,
        };
        self.samples.get(&(phase, kind)).map_or(&[], Vec::as_slice)
    }

    pub fn median(
        &self,
        phase: Phase,
        kind: Kind,
        figure: impl Fn(&Sample) -> Option<f64>,
    ) -> Option<f64> {
        median(self.samples(phase, kind).iter().filter_map(figure))
    }

    pub fn rate(&self, phase: Phase, kind: Kind) -> Option<f64> {
        self.median(phase, kind, |sample| Some(sample.rate()))
    }

    /// The faster of LMDB and redb, among those that ran.
    pub fn best_rival(&self, phase: Phase) -> Option<Kind> {
        self.fastest(phase, Kind::RIVALS)
    }

    pub fn fastest(&self, phase: Phase, kinds: impl IntoIterator<Item = Kind>) -> Option<Kind> {
        let rates = kinds
            .into_iter()
            .filter_map(|kind| Some((kind, self.rate(phase, kind)?)));
        rates
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(kind, _)| kind)
    }

    /// An engine's rate over the best rival's.
    pub fn ratio(&self, phase: Phase, kind: Kind) -> Option<f64> {
        Some(self.rate(phase, kind)? / self.rate(phase, self.best_rival(phase)?)?)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::engines::Visitor;

    fn digest(pairs: &[(&str, &str)]) -> Digest {
        let mut digest = Digest::default();
        for (key, value) in pairs {
            digest.visit(key.as_bytes(), value.as_bytes());
        }
        digest
    }

    #[test]
    fn a_wrong_missing_or_misplaced_entry_is_a_disagreement() {
        let mut results = Results::default();
        let mut agrees = |kind, pairs: &[_]| results.agree("scan", kind, digest(pairs)).is_ok();
        assert!(agrees(Kind::Lmdb, &[("a", "1"), ("b", "2")]));
        assert!(agrees(Kind::Redb, &[("a", "1"), ("b", "2")]));
        assert!(!agrees(Kind::Garland, &[("a", "1"), ("b", "3")]));
        assert!(!agrees(Kind::Garland, &[("a", "1")]));
        assert!(!agrees(Kind::Garland, &[("b", "2"), ("a", "1")]));
    }

    #[test]
    fn the_ratio_is_to_the_faster_of_lmdb_and_redb() {
        let mut results = Results::default();
        for (kind, operations) in [
            (Kind::Garland, 60),
            (Kind::Lmdb, 10),
            (Kind::Redb, 20),
            (Kind::Fjall, 90),
        ] {
            let elapsed = Duration::from_secs(1);
            results.record(
                Phase::Get,
                kind,
                Sample {
                    operations,
                    elapsed,
                    ..Sample::default()
                },
            );
        }
        assert_eq!(results.ratio(Phase::Get, Kind::Garland), Some(3.0));
    }
}
