//! What the programs that write traces have in common.
//!
//! Neither knows a right answer. Each fails only if the engine reports an error, or if the workloads
//! miss something that they are meant to reach.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Debug;
use std::process::ExitCode;

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// For each goal, how often it was reached. It keeps the workloads from quietly going soft.
pub struct Coverage<Goal>(BTreeMap<Goal, u64>);

impl<Goal: Ord> Coverage<Goal> {
    pub fn note(&mut self, goal: Goal, reached: bool) {
        *self.0.entry(goal).or_default() += u64::from(reached);
    }
}

/// Runs `workload` on the seeds that the arguments give, and requires it to reach all `goals`.
pub fn run_seeds<Goal: Ord + Copy + Debug>(
    goals: &[Goal],
    mut workload: impl FnMut(u64, &mut Coverage<Goal>) -> Outcome,
) -> ExitCode {
    let mut run = || -> Outcome {
        let arguments: Result<Vec<u64>, _> = std::env::args().skip(1).map(|n| n.parse()).collect();
        let Ok(&[first, count]) = arguments.as_deref() else {
            return Err("give the first seed and the number of workloads".into());
        };
        let mut coverage = Coverage(goals.iter().map(|&goal| (goal, 0)).collect());
        // The others still run after one has stopped at an error, since their traces may show why.
        let mut outcome = Ok(());
        for seed in first..first.saturating_add(count) {
            let ran = workload(seed, &mut coverage);
            outcome = outcome.and(ran.map_err(|error| format!("workload {seed}: {error}")));
        }
        outcome?;
        eprintln!("goals reached: {:?}", coverage.0);
        coverage.0.retain(|_, times| *times == 0);
        match coverage.0.is_empty() {
            true => Ok(()),
            false => Err(format!("the workloads never reached {:?}", coverage.0.keys()).into()),
        }
    };
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("garland-tie: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Declares an enum of goals, and `GOALS` with all of them.
#[macro_export]
macro_rules! goals {
    ($($(#[$doc:meta])* $goal:ident,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Goal {
            $($(#[$doc])* $goal,)*
        }

        pub const GOALS: &[Goal] = &[$(Goal::$goal),*];
    };
}
