//! The command line: a cluster, one node, or a client.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{self, ExitCode, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use replicated::{Client, Command, Error, Reply};

const DEFAULT_NODES: &str = "127.0.0.1:7101,127.0.0.1:7102,127.0.0.1:7103";
const USAGE: &str = "usage:
  replicated cluster FOLDER    start every node, each as a process
  replicated node FOLDER ID    start one node; ids count from 0
  replicated put KEY VALUE
  replicated get KEY
  replicated scan FROM TO      list the entries with FROM <= key < TO
REPLICATED_NODES gives the nodes' addresses, with commas between them.";

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = run().await else {
        return ExitCode::SUCCESS;
    };
    eprintln!("replicated: {error}");
    ExitCode::FAILURE
}

async fn run() -> Result<(), Error> {
    let nodes = env::var("REPLICATED_NODES").unwrap_or(DEFAULT_NODES.into());
    let nodes: Result<Vec<SocketAddr>, _> = nodes.split(',').map(str::parse).collect();
    let nodes = nodes.map_err(|error| format!("REPLICATED_NODES: {error}"))?;
    let words: Result<Vec<_>, _> = env::args_os().map(|word| word.into_string()).collect();
    let words = words.map_err(|word| format!("{word:?} is not UTF-8"))?;
    let command = match Vec::from_iter(words.iter().skip(1).map(String::as_str))[..] {
        ["cluster", folder] => return cluster(folder, &nodes),
        ["node", folder, id] => return node(folder, id, &nodes).await,
        // The parent holds the other end of stdin, so the node ends with it, however it ends.
        ["node", folder, id, "--child"] => {
            thread::spawn(|| {
                let _ = io::copy(&mut io::stdin(), &mut io::sink());
                process::exit(0)
            });
            return node(folder, id, &nodes).await;
        }
        ["put", key, value] => Command::Put {
            key: key.into(),
            value: value.into(),
        },
        ["get", key] => Command::Get { key: key.into() },
        ["scan", from, to] => Command::Scan {
            from: from.into(),
            to: to.into(),
        },
        _ => return Err(USAGE.into()),
    };
    ask(command, &nodes).await
}

fn cluster(folder: &str, nodes: &[SocketAddr]) -> Result<(), Error> {
    for address in nodes {
        TcpListener::bind(address).map_err(|error| format!("{address}: {error}"))?;
    }
    let mut children = Vec::new();
    for (id, address) in nodes.iter().enumerate() {
        let mut child = process::Command::new(env::current_exe()?)
            .args(["node", folder, &id.to_string(), "--child"])
            .stdin(Stdio::piped())
            .spawn()?;
        println!("node {id}: {address}, process {}", child.id());
        // `wait` would close the pipe if the child still owned it.
        children.push((child.stdin.take(), child));
    }
    for (_, child) in &mut children {
        child.wait()?;
    }
    Err("every node has stopped".into())
}

async fn node(folder: &str, id: &str, nodes: &[SocketAddr]) -> Result<(), Error> {
    let id: u64 = id.parse().map_err(|_| USAGE)?;
    fs::create_dir_all(folder).map_err(|error| format!("{folder}: {error}"))?;
    let path = Path::new(folder).join(format!("node-{id}.garland"));
    replicated::serve(id, nodes, &path).await
}

async fn ask(command: Command, nodes: &[SocketAddr]) -> Result<(), Error> {
    let mut client = Client::new(nodes);
    let reply = tokio::time::timeout(Duration::from_secs(60), client.run(command)).await;
    match reply.map_err(|_| "no leader answered; a put may still take effect")? {
        Reply::Done => {}
        Reply::Value(value) => writeln!(io::stdout(), "{}", value.ok_or("no such key")?)?,
        Reply::Rows(rows) => {
            for (key, value) in rows {
                writeln!(io::stdout(), "{key}\t{value}")?;
            }
        }
        Reply::Refused(reason) => return Err(reason.into()),
    }
    Ok(())
}
