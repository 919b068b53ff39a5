//! Generates the pairs to store and the keys to look up.

use std::sync::OnceLock;

use anyhow::{Context, Result};
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom, index};
use rand::{Rng, RngExt};

use super::{DataSet, Keys, Pairs, Plan, seeded};

pub const BATCH_KEYS: usize = 1_000;
const WARM_UP_COMMITS: usize = 8;
pub const WORD_LIST: &str = "/usr/share/dict/american-english-insane";

pub struct Workload {
    pub plan: Plan,
    /// What is loaded, in random order.
    pub pairs: Pairs,
    sorted: OnceLock<Pairs>,
    /// Stored keys, drawn uniformly: a list for each reading thread.
    pub gets: [Keys; 2],
    pub warm_up_gets: Keys,
    pub seeks: Keys,
    /// A random half of the loaded keys.
    pub removals: Keys,
    /// New pairs for each of the phases that commit.
    pub warm_up_commits: Pairs,
    pub commits: Pairs,
    pub group_commits: Pairs,
    pub batches: Pairs,
    pub unsynced_commits: Pairs,
}

impl Workload {
    pub fn generate(plan: Plan) -> Result<Self> {
        let mut source = Source::new(plan)?;
        let pairs = source.take(match plan.set {
            DataSet::Words => plan.pairs.min(source.words.len()),
            _ => plan.pairs,
        });
        let mut rng = seeded(2);
        let mut draw = |count| -> Keys {
            (0..count)
                .map(|_| pairs.keys.get(rng.random_range(0..pairs.len())))
                .collect()
        };
        Ok(Self {
            plan,
            sorted: OnceLock::new(),
            gets: [draw(plan.gets), draw(plan.gets)],
            warm_up_gets: draw(plan.gets / 4),
            seeks: draw(plan.seeks),
            removals: index::sample(&mut rng, pairs.len(), pairs.len() / 2)
                .into_iter()
                .map(|index| pairs.keys.get(index))
                .collect(),
            warm_up_commits: source.take(WARM_UP_COMMITS),
            commits: source.take(plan.commits),
            group_commits: source.take(plan.commits),
            batches: source.take(plan.batches * BATCH_KEYS),
            unsynced_commits: source.take(plan.unsynced_commits),
            pairs,
        })
    }

    /// The loaded pairs in key order, sorted at the first call.
    pub fn sorted(&self) -> &Pairs {
        self.sorted.get_or_init(|| self.pairs.sorted())
    }
}

/// An endless supply of distinct keys in random order, with random values.
pub(super) struct Source {
    plan: Plan,
    rng: SmallRng,
    words: Vec<String>,
    keys_made: usize,
}

impl Source {
    pub(super) fn new(plan: Plan) -> Result<Self> {
        let mut rng = seeded(1);
        let mut words = Vec::new();
        if plan.set == DataSet::Words {
            let text = std::fs::read_to_string(WORD_LIST)
                .with_context(|| format!("cannot read {WORD_LIST}; install wamerican-insane"))?;
            words.extend(text.lines().map(String::from));
            words.shuffle(&mut rng);
        }
        Ok(Self {
            plan,
            rng,
            words,
            keys_made: 0,
        })
    }

    pub(super) fn take(&mut self, count: usize) -> Pairs {
        let mut pairs = Pairs::default();
        let mut value = vec![0; self.plan.value_bytes];
        for _ in 0..count {
            self.rng.fill_bytes(&mut value);
            pairs.push((&self.next_key(), &value));
        }
        pairs
    }

    fn next_key(&mut self) -> Vec<u8> {
        let number = self.keys_made;
        self.keys_made += 1;
        match self.plan.set {
            DataSet::Main | DataSet::Large | DataSet::Blobs => self.rng.random::<[u8; 24]>().into(),
            DataSet::Integers => self.rng.random::<[u8; 8]>().into(),
            DataSet::Urls => url(&mut self.rng).into(),
            DataSet::Ycsb => format!("user{:020}", self.rng.next_u64()).into(),
            DataSet::Words => match self.words.get(number) {
                Some(word) => word.as_str().into(),
                // The list has run out; a number makes a used word new.
                None => format!("{}{number}", self.words[number % self.words.len()]).into(),
            },
        }
    }
}

fn url(rng: &mut SmallRng) -> String {
    let mut pick = |choices: &[&'static str]| *choices.choose(rng).expect("a list of choices");
    let host = pick(&["archive", "assets", "shop", "www"]);
    let section = pick(&[
        "books",
        "clothing",
        "electronics",
        "furniture",
        "garden",
        "toys",
    ]);
    let region = pick(&["africa", "americas", "asia", "europe", "oceania"]);
    let shelf = rng.random_range(0..100);
    let item = rng.next_u64();
    format!(
        "https://{host}.example.com/catalogue/departments/{section}/regions/{region}/shelf-{shelf:03}/item-{item:016x}"
    )
}
