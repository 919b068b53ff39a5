//! This program as a child process, which cannot outlive its parent's interest in it.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};

/// Dropping it sends SIGKILL, and waits for the child to die.
pub struct Process(Child);

impl Process {
    pub fn spawn(command: &str, file: &Path, arguments: &[impl ToString]) -> Result<Self> {
        let child = Command::new(std::env::current_exe()?)
            .arg(command)
            .arg(file)
            .args(arguments.iter().map(ToString::to_string))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        Ok(Self(child))
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// `false` while the child runs, and an error if it has failed.
    pub fn has_finished(&mut self) -> Result<bool> {
        let status = self.0.try_wait()?;
        ensure!(
            status.is_none_or(|status| status.success()),
            "the child process failed"
        );
        Ok(status.is_some())
    }

    /// Waits for the one line of numbers that the child prints: `N` of them, then any more.
    pub fn report<const N: usize>(&mut self) -> Result<([u64; N], Vec<u64>)> {
        let mut line = String::new();
        BufReader::new(self.0.stdout.take().context("the child has reported")?)
            .read_line(&mut line)?;
        let numbers: Vec<u64> = line
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        let (first, rest) = numbers
            .split_first_chunk()
            .context("the child process ended without a report")?;
        Ok((*first, rest.to_vec()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// In the child: ends the process when the parent does, which closes the child's input.
pub fn exit_with_parent() {
    std::thread::spawn(|| {
        let _ = std::io::stdin().read(&mut [0]);
        std::process::exit(1);
    });
}

/// In the child: prints the line that [`Process::report`] waits for.
pub fn send_report(numbers: impl IntoIterator<Item = u64>) {
    let words: Vec<_> = numbers
        .into_iter()
        .map(|number| number.to_string())
        .collect();
    println!("{}", words.join(" "));
}

/// In the child: does nothing more until SIGKILL comes.
pub fn await_kill() -> ! {
    loop {
        std::thread::park();
    }
}
