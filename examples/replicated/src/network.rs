//! Carries openraft's calls to the other nodes.

use std::error::Error;
use std::net::SocketAddr;

use openraft::error::{InstallSnapshotError, RPCError, RaftError, RemoteError, Unreachable};
use openraft::network::RPCOption;
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, InstallSnapshotRequest, InstallSnapshotResponse,
    VoteRequest, VoteResponse,
};
use openraft::{EmptyNode, RaftNetwork, RaftNetworkFactory};
use serde::de::DeserializeOwned;

use crate::Types;
use crate::wire::{Connection, Request};

type Answer<T, E = RaftError<u64>> = Result<T, RPCError<u64, EmptyNode, E>>;

/// Each node's address, by id.
pub(crate) struct Network(pub Vec<SocketAddr>);

pub(crate) struct Peer(u64, Connection);

impl RaftNetworkFactory<Types> for Network {
    type Network = Peer;

    async fn new_client(&mut self, id: u64, _: &EmptyNode) -> Peer {
        Peer(id, Connection::new(self.0[id as usize]))
    }
}

impl Peer {
    async fn call<T, E>(&mut self, request: Request) -> Answer<T, E>
    where
        T: DeserializeOwned,
        E: DeserializeOwned + Error,
    {
        let answer = self.1.call::<Result<T, E>>(&request).await;
        let answer = answer.map_err(|error| Unreachable::new(&error))?;
        answer.map_err(|error| RemoteError::new(self.0, error).into())
    }
}

impl RaftNetwork<Types> for Peer {
    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Answer<AppendEntriesResponse<u64>> {
        self.call(Request::Append(request)).await
    }

    async fn vote(&mut self, request: VoteRequest<u64>, _: RPCOption) -> Answer<VoteResponse<u64>> {
        self.call(Request::Vote(request)).await
    }

    async fn install_snapshot(
        &mut self,
        request: InstallSnapshotRequest<Types>,
        _: RPCOption,
    ) -> Answer<InstallSnapshotResponse<u64>, RaftError<u64, InstallSnapshotError>> {
        self.call(Request::Snapshot(request)).await
    }
}
