//! One node: it starts Raft, and answers peers and clients on one port.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use garland::Database;
use openraft::error::{InitializeError, RaftError};
use openraft::{Config, Raft, SnapshotPolicy};
use tokio::net::{TcpListener, TcpStream};

use crate::network::Network;
use crate::store::{DATA, Store, blocking};
use crate::wire::{Command, Reply, Request, Status, receive, send};
use crate::{Error, Types};

/// A full batch of entries must reach a follower within one heartbeat.
const MAX_VALUE_LEN: usize = 16 << 10;
/// Without a pause, an `accept` that keeps failing would take a whole core.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The times are in milliseconds, and long enough for a busy machine.
fn config() -> Config {
    Config {
        heartbeat_interval: 400,
        election_timeout_min: 1500,
        election_timeout_max: 3000,
        install_snapshot_timeout: 30_000,
        max_payload_entries: 64,
        snapshot_policy: SnapshotPolicy::LogsSinceLast(500),
        max_in_snapshot_log_to_keep: 100,
        ..Config::default()
    }
}

#[derive(Clone)]
struct Node {
    raft: Raft<Types>,
    db: Database,
}

/// Runs node `id` of `nodes` on the file at `path`. It returns only if it fails.
pub async fn serve(id: u64, nodes: &[SocketAddr], path: &Path) -> Result<(), Error> {
    let address = nodes.get(id as usize).ok_or("no node has that id")?;
    let listener = TcpListener::bind(address).await?;
    let db = Database::open(path)?;
    let store = Store::new(db.clone())?;
    let (config, network) = (config().validate()?.into(), Network(nodes.to_vec()));
    let raft = Raft::new(id, config, network, store.clone(), store).await?;
    // Every node may propose the same first membership. One that has a history declines.
    let members = BTreeSet::from_iter(0..nodes.len() as u64);
    match raft.initialize(members).await {
        Ok(()) | Err(RaftError::APIError(InitializeError::NotAllowed(_))) => {}
        Err(error) => return Err(error.into()),
    }
    let mut metrics = raft.metrics();
    let node = Node { raft, db };
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => drop(tokio::spawn(node.clone().talk(stream))),
                // A caller gave up, or descriptors ran out. Neither lasts.
                Err(error) => {
                    let _ = writeln!(io::stderr(), "node {id}: cannot accept a call: {error}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            },
            changed = metrics.changed() => {
                metrics.borrow().running_state.clone()?;
                changed?;
            }
        }
    }
}

impl Node {
    /// Ends when the caller hangs up, or sends what is no request.
    async fn talk(self, mut stream: TcpStream) -> io::Result<()> {
        let (raft, stream) = (&self.raft, &mut stream);
        loop {
            match receive(stream).await? {
                Request::Append(call) => send(stream, &raft.append_entries(call).await).await?,
                Request::Vote(call) => send(stream, &raft.vote(call).await).await?,
                Request::Snapshot(call) => send(stream, &raft.install_snapshot(call).await).await?,
                Request::Command(command) => send(stream, &self.run(command).await).await?,
                Request::Status => send(stream, &self.status()).await?,
            }
        }
    }

    /// Gives `None` if this node cannot act as the leader.
    async fn run(&self, command: Command) -> Option<Reply> {
        match command {
            Command::Put { key, value } => {
                // Once in the log, a key that garland refuses would stop every node.
                let max_key_len = self.db.max_key_len();
                if key.len() > max_key_len || value.len() > MAX_VALUE_LEN {
                    return Some(Reply::Refused(format!(
                        "a key may have {max_key_len} bytes, and a value {MAX_VALUE_LEN}"
                    )));
                }
                self.raft.client_write((key, value)).await.ok()?;
                Some(Reply::Done)
            }
            Command::Get { key } => {
                self.read(move |data| Ok(Reply::Value(data.get(&key)?.map(String::from))))
                    .await
            }
            Command::Scan { from, to } => {
                self.read(move |data| {
                    let rows = data.range(from.as_str()..to.as_str())?;
                    let rows = rows.map(|row| row.map(|(key, value)| (key.into(), value.into())));
                    rows.collect::<Result<_, _>>().map(Reply::Rows)
                })
                .await
            }
        }
    }

    /// Sees every put that was acknowledged before the call.
    async fn read(
        &self,
        look: impl FnOnce(garland::Table<&str, &str>) -> garland::Result<Reply> + Send + 'static,
    ) -> Option<Reply> {
        self.raft.ensure_linearizable().await.ok()?;
        let db = self.db.clone();
        let found = blocking(move || look(db.begin_read()?.table(DATA)?)).await;
        Some(found.unwrap_or_else(|error| Reply::Refused(error.to_string())))
    }

    fn status(&self) -> Status {
        let metrics = self.raft.metrics().borrow().clone();
        Status {
            is_leader: metrics.state.is_leader(),
            last: metrics.last_log_index,
            applied: metrics.last_applied.map(|id| id.index),
            purged: metrics.purged.map(|id| id.index),
        }
    }
}
