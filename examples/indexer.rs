//! Indexes blocks of payments: a struct of open tables, a secondary index kept in step, a rollback
//! of a bad block, and queries that take either kind of transaction.

use std::error::Error;

use garland::{
    Database, MultimapDef, OpenMultimap, OpenTable, Readable, TableDef, WriteTransaction,
};

/// A block's height, and the place in it of the payment that made the coin.
type CoinId = (u32, u16);

/// Each unspent coin's owner and amount.
const COINS: TableDef<CoinId, (String, u64)> = TableDef::new("coins");
/// The secondary index.
const COINS_BY_OWNER: MultimapDef<&str, CoinId> = MultimapDef::new("coins by owner");
/// How many payments each owner has had.
const RECEIPTS: TableDef<&str, u64> = TableDef::new("receipts");

enum Payment {
    Mint { to: &'static str, amount: u64 },
    Transfer { coin: CoinId, to: &'static str },
}

struct Indexer<'txn> {
    coins: OpenTable<'txn, CoinId, (String, u64)>,
    by_owner: OpenMultimap<'txn, &'static str, CoinId>,
    receipts: OpenTable<'txn, &'static str, u64>,
}

impl<'txn> Indexer<'txn> {
    fn open(txn: &'txn mut WriteTransaction) -> garland::Result<Self> {
        let tables = txn.open_tables();
        Ok(Self {
            coins: tables.table_mut(COINS)?,
            by_owner: tables.multimap_mut(COINS_BY_OWNER)?,
            receipts: tables.table_mut(RECEIPTS)?,
        })
    }

    /// Gives the first coin that the block spends but that does not exist, and stops there.
    fn index(&mut self, height: u32, block: &[Payment]) -> garland::Result<Option<CoinId>> {
        for (place, payment) in (0..).zip(block) {
            let (to, amount) = match *payment {
                Payment::Mint { to, amount } => (to, amount),
                Payment::Transfer { coin, to } => {
                    let Some((owner, amount)) = self.coins.take(coin)? else {
                        return Ok(Some(coin));
                    };
                    self.by_owner.remove(&owner, coin)?;
                    (to, amount)
                }
            };
            self.coins.insert((height, place), (to, amount))?;
            self.by_owner.insert(to, (height, place))?;
            self.receipts
                .update(to, |count| count.set(count.get()?.unwrap_or(0) + 1))?;
        }
        Ok(None)
    }
}

fn balance(txn: &impl Readable, owner: &str) -> garland::Result<u64> {
    let coins = txn.table(COINS)?;
    let mut total = 0;
    for id in txn.multimap(COINS_BY_OWNER)?.get(owner)? {
        total += coins.get(id?)?.map_or(0, |(_, amount)| amount);
    }
    Ok(total)
}

/// Each owner with their balance, and the number of payments that they have had.
fn accounts(txn: &impl Readable) -> garland::Result<Vec<(String, u64, u64)>> {
    let mut accounts = Vec::new();
    for entry in txn.table(RECEIPTS)?.iter()? {
        let (owner, receipts) = entry?;
        accounts.push((owner.to_owned(), balance(txn, owner)?, receipts));
    }
    Ok(accounts)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mint = |to, amount| Payment::Mint { to, amount };
    let transfer = |coin, to| Payment::Transfer { coin, to };
    let blocks = [
        vec![mint("ada", 50), mint("ada", 20)],
        vec![transfer((0, 0), "alan"), mint("grace", 5)],
        // Its first payment is sound, but its second spends a coin again.
        vec![transfer((0, 1), "eve"), transfer((0, 0), "eve")],
        vec![transfer((1, 0), "grace")],
    ];

    let folder = tempfile::tempdir()?;
    let db = Database::open(folder.path().join("coins.garland"))?;
    let mut txn = db.begin_write()?;
    for (height, block) in (0..).zip(&blocks) {
        let before = txn.savepoint()?;
        let missing = Indexer::open(&mut txn)?.index(height, block)?;
        if let Some(coin) = missing {
            txn.rollback_to(&before)?;
            println!("block {height} is rolled back: there is no coin {coin:?}");
        }
        println!("after block {height}, ada has {}", balance(&txn, "ada")?);
    }
    txn.commit()?;

    let accounts = accounts(&db.begin_read()?)?;
    for (owner, balance, receipts) in &accounts {
        println!("{owner}: {balance}, from {receipts} payments");
    }
    let expected = [("ada", 20, 2), ("alan", 0, 1), ("grace", 55, 2)];
    assert_eq!(
        accounts,
        expected.map(|(owner, balance, receipts)| (owner.to_owned(), balance, receipts))
    );
    Ok(db.close()?)
}
