//! A folder to run the command in, and what came of a run.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use garland::{Database, TableDef, WriteTransaction};
use testkit::fixtures::Folder;

pub const GARLAND: &str = env!("CARGO_BIN_EXE_garland");
pub const NUMBERS: TableDef<u64, &str> = TableDef::new("default");

/// Every command that only reads, as it applies to the database that [`Shell::numbers`] makes.
pub const READERS: [&str; 12] = [
    "get db 1",
    "scan db",
    "scan db --keys",
    "export db --format jsonl",
    "backup db wide --page-size 1K",
    "tables db",
    "stat db",
    "check db",
    "tree db",
    "tree db --json",
    "dump db -a",
    "backup db copy",
];

/// Every command that writes, as it applies to that database and to files `text` and `csv`.
pub const WRITERS: [&str; 8] = [
    "put db 1 v",
    "remove db 1",
    "load db -T -f text",
    "import db csv",
    "drop db default",
    "rename db default other",
    "retype db --key-type raw",
    "compact db",
];

pub struct Shell(Folder);

#[must_use]
#[derive(Debug)]
pub struct Outcome(pub Output);

impl Shell {
    pub fn new() -> Self {
        Self(Folder::new())
    }

    /// With a database `db` of small pages, in which each key below `len` has the value `value KEY;`.
    pub fn numbers(len: u64) -> Self {
        Self::with(|txn| {
            let mut table = txn.table_mut(NUMBERS)?;
            (0..len).try_for_each(|key| table.insert(key, &format!("value {key};")).map(drop))
        })
    }

    /// With a database `db` of small pages, which the library has filled.
    pub fn with(fill: impl FnOnce(&mut WriteTransaction) -> garland::Result<()>) -> Self {
        let shell = Self::new();
        let db = Database::options()
            .page_size(512)
            .open(shell.path("db"))
            .unwrap();
        let mut txn = db.begin_write().unwrap();
        fill(&mut txn).unwrap();
        txn.commit().unwrap();
        db.close().unwrap();
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.file(name)
    }

    pub fn open(&self, name: &str) -> Database {
        Database::options()
            .create(false)
            .open(self.path(name))
            .unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> usize {
        self.0.names().len()
    }

    /// Flips a bit in each place where `db` holds `text`.
    pub fn damage(&self, text: &str) {
        let mut bytes = self.bytes("db");
        let places =
            Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(text.as_bytes())));
        assert!(!places.is_empty());
        places.into_iter().for_each(|at| bytes[at] ^= 1);
        fs::write(self.path("db"), bytes).unwrap();
    }

    /// Single spaces divide the arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(GARLAND);
        command.args(line.split(' ')).current_dir(self.0.path());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Wine now and then fails to start a process, with `ERROR_INTERNAL_ERROR`. The command has not
    /// run then, so it is started once more.
    pub fn spawn(&self, line: &str) -> Child {
        match self.command(line).spawn() {
            Err(error) if cfg!(windows) && error.raw_os_error() == Some(1359) => {
                self.command(line).spawn().unwrap()
            }
            started => started.unwrap(),
        }
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.feed(line, "")
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.spawn(line);
        // A command that refuses its input need not read the rest.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        Outcome(child.wait_with_output().unwrap())
    }

    /// Runs a script of `sh`, in which `garland` is the command.
    #[cfg(unix)]
    pub fn script(&self, script: &str) -> Outcome {
        let script = format!("garland() {{ \"$0\" \"$@\"; }}; {script}");
        let mut sh = Command::new("sh");
        sh.args(["-c", &script, GARLAND]).current_dir(self.0.path());
        Outcome(sh.output().unwrap())
    }

    /// Runs the command with a terminal as one of its streams, and gives what that was sent.
    #[cfg(target_os = "linux")]
    pub fn on_terminal(
        &self,
        line: &str,
        stream: fn(&mut Command, fs::File) -> &mut Command,
    ) -> (Outcome, String) {
        use std::io::Read;
        use std::os::fd::FromRawFd;
        use std::ptr::{null, null_mut};

        let (mut screen, mut terminal) = (0, 0);
        // SAFETY: the null arguments are optional, and each new descriptor gets one owner.
        let [mut screen, terminal] = unsafe {
            assert_eq!(
                libc::openpty(&mut screen, &mut terminal, null_mut(), null(), null()),
                0
            );
            [screen, terminal].map(|descriptor| fs::File::from_raw_fd(descriptor))
        };
        let output = stream(self.command(line).env("TERM", "xterm"), terminal).output();
        let mut shown = Vec::new();
        // A terminal that has been closed reads as an error, after all that it was sent.
        let _ = screen.read_to_end(&mut shown);
        (Outcome(output.unwrap()), String::from_utf8(shown).unwrap())
    }

    /// The output of a command that must succeed with no warning.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line).ok()
    }
}

impl Outcome {
    #[track_caller]
    pub fn ok(self) -> String {
        String::from_utf8(self.bytes()).unwrap()
    }

    /// The output of a command that must succeed with no warning, where that is not text.
    #[track_caller]
    pub fn bytes(self) -> Vec<u8> {
        assert!(
            self.0.status.success() && self.0.stderr.is_empty(),
            "{self:?}"
        );
        self.0.stdout
    }

    /// Demands an exit status and some words on standard error, and gives standard output.
    #[track_caller]
    pub fn says(self, status: i32, words: &str) -> String {
        let said = String::from_utf8_lossy(&self.0.stderr);
        assert!(
            self.0.status.code() == Some(status) && said.contains(words),
            "wanted {status} and {words:?}: {self:?}"
        );
        String::from_utf8(self.0.stdout).unwrap()
    }
}

pub fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}
