//! Prints what the engine does to a simulated disk, for `proofs/replay/replay_protocol.ml` to judge.

mod decode;
mod lives;
mod originals;
mod recorder;

garland_tie::goals! {
    Acknowledgement,
    Record,
    TornRecord,
    FailedSync,
    Shrinking,
    Journal,
    /// A header named a journal with deltas of blind inserts.
    UnplacedDelta,
    NamedSnapshot,
    /// Three processes took turns.
    Turns,
    Backup,
    Creation,
    Close,
    Kill,
    PowerCut,
    /// A power cut left one header copy torn.
    TornCopy,
    /// It left the copies with different generations.
    UnequalCopies,
    /// It came while the file was being recovered from an earlier crash, or soon after.
    CutAfterCrash,
    /// The engine and the model both recovered a file that a power cut had left.
    Recovery,
    /// In that file, a preamble lay on other bytes with the same CRC as its own body.
    OldBody,
}

fn main() -> std::process::ExitCode {
    garland_tie::run_seeds(GOALS, lives::run)
}
