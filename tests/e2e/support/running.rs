//! A command that is still running, and the processes that it has started.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use rustix::process::{Pid, Signal, kill_process};

use super::{Finished, PATIENCE};

pub(crate) struct Running {
    child: Child,
    log: Receiver<String>,
    pids: HashMap<String, u32>,
}

impl Running {
    pub(crate) fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (lines, log) = channel();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        std::thread::spawn(move || {
            stderr.lines().map_while(Result::ok).try_for_each(|line| lines.send(line))
        });
        Self { child, log, pids: HashMap::new() }
    }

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

pub(crate) fn send(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}
