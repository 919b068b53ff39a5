//! The messages, and the calling side of a connection. A message is a length and then postcard.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use openraft::raft::{AppendEntriesRequest, InstallSnapshotRequest, VoteRequest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::Types;

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<u64>),
    Snapshot(InstallSnapshotRequest<Types>),
    Command(Command),
    Status,
}

/// What a client asks of the leader.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Command {
    Put {
        key: String,
        value: String,
    },
    Get {
        key: String,
    },
    /// The entries with `from <= key < to`.
    Scan {
        from: String,
        to: String,
    },
}

/// The leader's answer.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Reply {
    /// The put is durable on a majority of the nodes.
    Done,
    Value(Option<String>),
    Rows(Vec<(String, String)>),
    /// Nothing was changed, for this reason.
    Refused(String),
}

/// One node's view of itself. The numbers are indexes into the log.
#[derive(Debug, Serialize, Deserialize)]
pub struct Status {
    pub is_leader: bool,
    pub last: Option<u64>,
    pub applied: Option<u64>,
    pub purged: Option<u64>,
}

pub(crate) async fn send(stream: &mut TcpStream, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    let len = (bytes.len() as u64).to_be_bytes();
    stream.write_all(&[&len[..], &bytes].concat()).await
}

pub(crate) async fn receive<T: DeserializeOwned>(stream: &mut TcpStream) -> io::Result<T> {
    let len = stream.read_u64().await?;
    let mut bytes = Vec::new();
    stream.take(len).read_to_end(&mut bytes).await?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}

/// A line to one node, which is opened when it is needed.
pub struct Connection {
    address: SocketAddr,
    idle: Option<TcpStream>,
}

impl Connection {
    pub fn new(address: SocketAddr) -> Self {
        let idle = None;
        Self { address, idle }
    }

    pub async fn status(&mut self) -> io::Result<Status> {
        self.call(&Request::Status).await
    }

    pub(crate) async fn call<T: DeserializeOwned>(&mut self, request: &Request) -> io::Result<T> {
        // A call that fails or is cancelled drops the stream, so no later one reads its answer.
        let mut stream = match self.idle.take() {
            Some(stream) => stream,
            None => TcpStream::connect(self.address).await?,
        };
        send(&mut stream, request).await?;
        let answer = receive(&mut stream).await?;
        self.idle = Some(stream);
        Ok(answer)
    }
}

/// Sends commands to whichever node leads.
pub struct Client(Vec<Connection>);

impl Client {
    pub fn new(nodes: &[SocketAddr]) -> Self {
        Self(nodes.iter().copied().map(Connection::new).collect())
    }

    /// Tries the nodes in turn until a leader answers, however long that takes.
    pub async fn run(&mut self, command: Command) -> Reply {
        let request = Request::Command(command);
        loop {
            for index in 0..self.0.len() {
                let call = timeout(Duration::from_secs(10), self.0[index].call(&request));
                if let Ok(Ok(Some(reply))) = call.await {
                    self.0.swap(0, index);
                    return reply;
                }
            }
            sleep(Duration::from_millis(100)).await;
        }
    }
}
