//! Runs the real binary, as a user would.

#[path = "../../../examples/etsi-load/client.rs"]
mod client;
mod lab;

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) use client::{Client, Reply};
pub(crate) use lab::{Lab, eventually};

/// Only a hang takes this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// An empty working folder.
pub(crate) struct Sandbox(TempDir);

pub(crate) struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder in which `net.yaml` holds `topology`.
    pub(crate) fn with(topology: &str) -> Self {
        let sandbox = Self::new();
        fs::write(sandbox.path().join("net.yaml"), topology).unwrap();
        sandbox
    }

    /// A folder in which `net.yaml` is one of the examples.
    pub(crate) fn with_example(name: &str) -> Self {
        Self::with(&Self::new().ok(&format!("init {name}")))
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    /// `qkdlab` with these arguments. A `~` stands for a space inside one.
    pub(crate) fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qkdlab"));
        command.args(args.split_whitespace().map(|arg| arg.replace('~', " ")));
        command.current_dir(self.path()).env("TMPDIR", self.path()).env_remove("QKDLAB_LOG");
        command
    }

    /// Returns when the command, and every process that shares its output, has ended.
    pub(crate) fn run(&self, args: &str) -> Finished {
        let output = self.command(args).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Finished { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn ok(&self, args: &str) -> String {
        let finished = self.run(args);
        assert_eq!(finished.code, Some(0), "{args}: {}", finished.stderr);
        finished.stdout
    }

    #[track_caller]
    pub(crate) fn json(&self, args: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{args} --json"))).unwrap()
    }

    /// Checks that the command exits with `code`, and that its error holds `words`.
    #[track_caller]
    pub(crate) fn fails(&self, args: &str, code: i32, words: &str) -> Finished {
        let finished = self.run(args);
        assert_eq!(finished.code, Some(code), "{args}: {}", finished.stderr);
        assert!(finished.stderr.contains(words), "{args}: {}", finished.stderr);
        finished
    }

    /// Starts a command whose log can be followed.
    pub(crate) fn start(&self, args: &str) -> Running {
        let mut command = self.command(&format!("{args} --log info"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (lines, log) = channel();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        std::thread::spawn(move || {
            stderr.lines().map_while(Result::ok).try_for_each(|line| lines.send(line))
        });
        Running { child, log, pids: HashMap::new() }
    }
}

pub(crate) struct Running {
    child: Child,
    log: Receiver<String>,
    pids: HashMap<String, u32>,
}

impl Running {
    /// Reads the log up to a line that holds `words`.
    #[track_caller]
    pub(crate) fn wait_for(&mut self, words: &str) {
        loop {
            let line = self.log.recv_timeout(PATIENCE).expect(words);
            let fields: Vec<_> = line.split_whitespace().collect();
            if let [_, process, "INFO", "listening", pid, ..] = fields[..] {
                let name = process.trim_start_matches("node=").to_owned();
                self.pids.insert(name, pid.trim_start_matches("pid=").parse().unwrap());
            }
            if line.contains(words) {
                return;
            }
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        send(self.child.id(), signal);
    }

    /// Signals a process that the command started.
    pub(crate) fn signal_process(&self, name: &str, signal: Signal) {
        send(self.pids[name], signal);
    }

    /// Waits until the command and all that it started have ended, as the log closes only then.
    pub(crate) fn finish(mut self) -> Finished {
        let mut stderr = String::new();
        loop {
            match self.log.recv_timeout(PATIENCE) {
                Ok(line) => stderr += &(line + "\n"),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => panic!("a process is left behind: {stderr}"),
            }
        }
        let mut stdout = String::new();
        self.child.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
        Finished { code: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Finished {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub(crate) fn send(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

pub(crate) fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
