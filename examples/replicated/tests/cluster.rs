//! Real node processes on loopback. The tests wait for events, never for a length of time.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use garland::Database;
use replicated::{Client, Command, Connection, DATA, Reply, Status};
use tempfile::TempDir;
use tokio::net::TcpSocket;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

/// Only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(300);
const SIGKILL: i32 = 9;

type Rows = BTreeMap<String, String>;

/// Three free ports and a folder.
struct Site {
    nodes: Vec<SocketAddr>,
    folder: TempDir,
    _reserved: Vec<TcpSocket>,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Process {
    fn kill(mut self) {
        self.0.kill().unwrap();
        let status = self.0.wait().unwrap();
        assert_eq!(status.signal(), Some(SIGKILL), "it had stopped by itself");
    }
}

impl Site {
    fn new() -> Self {
        let mut sockets = Vec::from([(); 3].map(|()| TcpSocket::new_v4().unwrap()));
        for socket in &sockets {
            socket.set_reuseaddr(true).unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        }
        let nodes = sockets.iter().map(|it| it.local_addr().unwrap()).collect();
        // Linux lets a node listen beside these, which keep its port from others while it is down.
        sockets.retain(|_| cfg!(target_os = "linux"));
        Self {
            nodes,
            folder: tempfile::tempdir().unwrap(),
            _reserved: sockets,
        }
    }

    fn command(&self, words: &[&str]) -> process::Command {
        let nodes = Vec::from_iter(self.nodes.iter().map(SocketAddr::to_string));
        let mut command = process::Command::new(env!("CARGO_BIN_EXE_replicated"));
        command.args(words).env("REPLICATED_NODES", nodes.join(","));
        command.current_dir(&self.folder).stdin(Stdio::piped());
        command
    }

    fn start(&self, id: usize) -> Process {
        let words = ["node", ".", &id.to_string(), "--child"];
        Process(self.command(&words).spawn().unwrap())
    }

    /// Polls until `look` finds something in the statuses of the nodes that are up, by id.
    async fn until<T>(
        &self,
        what: &str,
        look: impl Fn(&BTreeMap<usize, Status>) -> Option<T>,
    ) -> T {
        let start = Instant::now();
        loop {
            let mut up = BTreeMap::new();
            for (id, &address) in self.nodes.iter().enumerate() {
                let status = timeout(PATIENCE, Connection::new(address).status()).await;
                up.extend(status.unwrap().ok().map(|status| (id, status)));
            }
            if let Some(found) = look(&up) {
                return found;
            }
            assert!(start.elapsed() < PATIENCE, "never saw {what}: {up:?}");
            sleep(Duration::from_millis(50)).await;
        }
    }

    async fn until_more_writes(&self, acknowledged: &Mutex<Rows>) {
        let count = || acknowledged.lock().unwrap().len();
        let goal = count() + 50;
        let reached = |_: &_| (count() >= goal).then_some(());
        self.until("more writes", reached).await;
    }

    fn checked_rows(&self, id: usize) -> Rows {
        let path = self.folder.path().join(format!("node-{id}.garland"));
        let db = Database::options().create(false).open(path).unwrap();
        db.check().unwrap();
        let txn = db.begin_read().unwrap();
        let rows = txn.table(DATA).unwrap().iter().unwrap().map(Result::unwrap);
        rows.map(|(key, value)| (key.into(), value.into()))
            .collect()
    }
}

fn sole_leader(up: &BTreeMap<usize, Status>) -> Option<usize> {
    let mut leaders = up.iter().filter(|(_, status)| status.is_leader);
    let (&id, _) = leaders.next()?;
    leaders.next().is_none().then_some(id)
}

/// Writes new keys until `stop` is set, and finishes each put that it starts.
async fn write(
    name: u8,
    mut client: Client,
    acknowledged: Arc<Mutex<Rows>>,
    stop: Arc<AtomicBool>,
) {
    for number in (0..).take_while(|_| !stop.load(Ordering::Relaxed)) {
        let key = format!("{name}-{number:06}");
        let value = key.repeat(number % 20);
        let put = Command::Put {
            key: key.clone(),
            value: value.clone(),
        };
        assert_eq!(client.run(put).await, Reply::Done);
        acknowledged.lock().unwrap().insert(key, value);
    }
}

#[tokio::test]
async fn no_acknowledged_write_is_lost_when_the_leader_is_killed() {
    let site = Site::new();
    let mut processes = BTreeMap::from([0, 1, 2].map(|id| (id, site.start(id))));
    let (acknowledged, stop) = (
        Arc::<Mutex<Rows>>::default(),
        Arc::new(AtomicBool::new(false)),
    );
    let mut writers = JoinSet::new();
    for name in 0..4 {
        let client = Client::new(&site.nodes);
        writers.spawn(write(name, client, acknowledged.clone(), stop.clone()));
    }

    for needs_snapshot in [false, true] {
        site.until_more_writes(&acknowledged).await;
        let leader = site.until("a leader", sole_leader).await;
        processes.remove(&leader).unwrap().kill();
        site.until_more_writes(&acknowledged).await;
        if needs_snapshot {
            // The dead node lacks the newest entry. Wait until no log has that either.
            let newest = |up: &BTreeMap<_, Status>| up.values().map(|it| it.applied).max();
            let missed = site.until("a survivor", newest).await;
            let purged = |up: &BTreeMap<_, Status>| {
                (up.len() == 2 && up.values().all(|it| it.purged >= missed)).then_some(())
            };
            site.until("purged logs", purged).await;
        }
        processes.insert(leader, site.start(leader));
        site.until("three nodes", |up| (up.len() == 3).then_some(()))
            .await;
    }
    site.until_more_writes(&acknowledged).await;
    stop.store(true, Ordering::Relaxed);
    timeout(PATIENCE, writers.join_all()).await.unwrap();
    let acknowledged = acknowledged.lock().unwrap().clone();

    let (from, to) = (String::new(), "~".into());
    let mut client = Client::new(&site.nodes);
    let served = timeout(PATIENCE, client.run(Command::Scan { from, to })).await;
    let expected = Reply::Rows(acknowledged.clone().into_iter().collect());
    assert_eq!(served.unwrap(), expected);

    let level = |up: &BTreeMap<_, Status>| {
        let last = up[&sole_leader(up)?].last;
        (up.len() == 3 && up.values().all(|it| it.applied == last)).then_some(())
    };
    site.until("all nodes level", level).await;
    processes.into_values().for_each(Process::kill);
    for id in 0..3 {
        assert_eq!(site.checked_rows(id), acknowledged, "node {id}");
    }
}

#[tokio::test]
async fn one_command_starts_a_cluster_that_serves_put_get_and_scan() {
    let site = Site::new();
    let cluster = Process(site.command(&["cluster", "."]).spawn().unwrap());
    let run = |words: &[&str]| {
        let output = site.command(words).output().unwrap();
        match output.status.success() {
            true => Ok(String::from_utf8(output.stdout).unwrap()),
            false => Err(String::from_utf8(output.stderr).unwrap()),
        }
    };
    site.until("three nodes", |up| (up.len() == 3).then_some(()))
        .await;

    // The nodes refuse these and go on serving.
    let long = "x".repeat(20_000);
    for words in [["put", &long, "1"], ["put", "ada", &long]] {
        assert!(run(&words).unwrap_err().contains("a key may have"));
    }
    for (key, value) in [("grace", "85"), ("ada", "36"), ("alan", "41")] {
        run(&["put", key, value]).unwrap();
    }
    assert_eq!(run(&["get", "alan"]).unwrap(), "41\n");
    assert!(run(&["get", "bob"]).unwrap_err().contains("no such key"));
    assert_eq!(run(&["scan", "a", "g"]).unwrap(), "ada\t36\nalan\t41\n");

    cluster.kill();
    site.until("the nodes stop", |up| up.is_empty().then_some(()))
        .await;
}

#[tokio::test]
async fn a_node_that_runs_out_of_descriptors_serves_again_once_its_callers_leave() {
    const DESCRIPTORS: usize = 40;
    let site = Site::new();
    let plain = site.command(&["node", ".", "0", "--child"]);
    let mut limited = process::Command::new("sh");
    limited
        .args(["-c", &format!("ulimit -n {DESCRIPTORS}; exec \"$@\""), "sh"])
        .arg(plain.get_program())
        .args(plain.get_args())
        .env("REPLICATED_NODES", site.nodes[0].to_string())
        .current_dir(&site.folder);
    let limited = limited.stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut node = Process(limited.spawn().unwrap());
    site.until("a leader", sole_leader).await;

    let callers = [(); DESCRIPTORS].map(|()| TcpStream::connect(site.nodes[0]));
    let mut complaints = BufReader::new(node.0.stderr.take().unwrap()).lines();
    let complaint = complaints.next().unwrap().unwrap();
    assert!(complaint.contains("cannot accept"), "{complaint}");
    drop(callers);
    site.until("the leader again", sole_leader).await;
    node.kill();
}
