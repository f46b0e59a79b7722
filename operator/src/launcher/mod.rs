//! Starts the processes of a lab on this machine.

mod handshake;
mod loopback;
mod succession;

use std::collections::VecDeque;
use std::fs::{self, OpenOptions};
use std::path::PathBuf;
use std::process::Stdio;
use std::thread::available_parallelism;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use config::lab::{Lab, Member};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};
use tokio::time::timeout;
use tracing::Level;

use crate::client::Client;
use crate::pid::PidFile;
use crate::vitals::Vitals;
pub use handshake::{Launcher, ListeningPorts};
use loopback::keep_to_this_machine;

/// How long a process has to start listening.
const START_DEADLINE: Duration = Duration::from_secs(30);
/// With many more starting at once, those that run already would miss their pings.
const STARTING_PER_CORE: usize = 4;
/// The most node processes started on one machine.
const MAX_LOCAL_NODES: usize = 1000;

/// The processes that this one has started. Each is this same program, run as `serve`.
pub struct Processes {
    launcher: Launcher,
    log_level: Level,
    started: Vec<StartedProcess>,
}

struct StartedProcess {
    name: String,
    pid: u32,
    child: Child,
    /// Where it logs, unless it shares this process's standard error.
    log: Option<PathBuf>,
    /// The process exits when this closes.
    _lifeline: Option<ChildStdin>,
}

impl Processes {
    pub fn new(launcher: Launcher, log_level: Level) -> Self {
        Self { launcher, log_level, started: Vec::new() }
    }

    /// Writes the lab's folder, starts the controller and every node, and waits for all links.
    ///
    /// `note` is told if the lab cannot run at the addresses that its topology gives, or keep the
    /// ports and the certificates of an earlier lab in its folder.
    pub async fn start_lab(&mut self, lab: &mut Lab, note: impl Fn(String)) -> Result<Client> {
        let topology = lab.topology.clone();
        if topology.nodes.len() > MAX_LOCAL_NODES {
            bail!(
                config::Error::new(format!("one machine runs at most {MAX_LOCAL_NODES} nodes"))
                    .help("spread them over several with `qkdlab deploy`")
            );
        }
        if let Some(host) = keep_to_this_machine(lab) {
            note(format!("hosts such as {host} are not this machine; using loopback"));
        }
        let _reserved_ports = succession::take_over(lab, note)?;

        let controller = self.spawn(lab, Member::Controller)?;
        let ports = self.listening(controller).await?;
        lab.manifest.controller.settle(ports.grpc);
        lab.manifest.dashboard.settle(ports.http);
        lab.save()?;
        let mut unstarted = topology.nodes.iter();
        let mut starting = VecDeque::new();
        let at_once = STARTING_PER_CORE * available_parallelism().map_or(1, usize::from);
        loop {
            for node in unstarted.by_ref().take(at_once - starting.len()) {
                starting.push_back(self.spawn(lab, Member::Node(&node.name))?);
            }
            let Some(process) = starting.pop_front() else { break };
            let ports = self.listening(process).await?;
            if let Some(endpoints) = lab.manifest.nodes.get_mut(&self.started[process].name) {
                endpoints.grpc.settle(ports.grpc);
                endpoints.etsi.settle(ports.http);
                if let Some((endpoint, port)) = endpoints.etsi004.as_mut().zip(ports.etsi004) {
                    endpoint.settle(port);
                }
            }
        }
        lab.save()?;
        let client = Client::new(lab)?;
        tokio::select! {
            biased;
            cause = self.controller_exit() => bail!(cause),
            ready = client.wait_until_ready(|_| true, |_| true) => ready?,
        }
        Ok(client)
    }

    /// Starts every process of a running lab that has died, and waits for all links.
    pub async fn revive(&mut self, lab: &Lab) -> Result<()> {
        let nodes = lab.topology.nodes.iter().map(|node| Member::Node(&node.name));
        self.restart(lab, &nodes.chain([Member::Controller]).collect::<Vec<_>>()).await?;
        Client::new(lab)?.wait_until_ready(|_| true, |_| true).await
    }

    /// Starts those of `members` that are not running, on the ports that they had.
    ///
    /// Starts none if one is suspended, since someone may mean to resume it with its keys.
    pub async fn restart(&mut self, lab: &Lab, members: &[Member<'_>]) -> Result<()> {
        members.iter().try_for_each(|&member| Vitals::of(lab, member).refuse_if_suspended())?;
        for &member in members {
            if PidFile::in_home(&lab.home(member)).running().is_none() {
                let process = self.spawn(lab, member)?;
                self.listening(process).await?;
            }
        }
        Ok(())
    }

    /// Kills a node that this process started.
    pub async fn crash(&mut self, name: &str) -> Result<()> {
        for process in self.started.iter_mut().skip(1).filter(|process| process.name == name) {
            process.child.kill().await?;
        }
        Ok(())
    }

    /// Starts a node again, unless it is still running.
    pub async fn start_again(&mut self, lab: &Lab, name: &str) -> Result<()> {
        let mut earlier = self.started.iter_mut().skip(1).filter(|process| process.name == name);
        if earlier.all(|process| process.child.try_wait().is_ok_and(|exit| exit.is_some())) {
            let process = self.spawn(lab, Member::Node(name))?;
            self.listening(process).await?;
        }
        Ok(())
    }

    /// Each process's name and ID, the controller first.
    pub fn pids(&self) -> Vec<(String, u32)> {
        self.started.iter().map(|process| (process.name.clone(), process.pid)).collect()
    }

    /// Waits until the controller exits, and says how it did.
    pub async fn controller_exit(&mut self) -> String {
        match self.started[0].child.wait().await {
            Ok(status) => format!("the controller died ({status})"),
            Err(cause) => format!("the controller was lost: {cause}"),
        }
    }

    /// Ends every process, and waits until it is gone. None holds anything worth saving.
    pub async fn stop(mut self) {
        for process in &mut self.started {
            process.child.start_kill().ok();
        }
        for process in &mut self.started {
            process.child.wait().await.ok();
        }
    }

    /// Starts a process, and returns its index in `started`.
    fn spawn(&mut self, lab: &Lab, member: Member<'_>) -> Result<usize> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["serve", "--log", self.log_level.as_str(), "--lab"]).arg(&lab.dir);
        let log = (self.launcher == Launcher::Up).then(|| lab.home(member).join("log"));
        match &log {
            Some(log) => {
                let log = OpenOptions::new().create(true).append(true).open(log)?;
                command.arg("--launcher=up").stdin(Stdio::null()).stderr(log)
            }
            // Its own process group keeps the terminal's Ctrl-C from it. The launcher stops it.
            None => command.arg("--launcher=run").stdin(Stdio::piped()).process_group(0),
        };
        let name = match member {
            Member::Node(name) => {
                command.arg("node").args(name.starts_with('-').then_some("--")).arg(name);
                name
            }
            _ => {
                command.arg("controller");
                "controller"
            }
        };
        let mut child = command
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start {name}"))?;
        let pid = child.id().unwrap_or_default();
        let _lifeline = child.stdin.take();
        self.started.push(StartedProcess { name: name.to_owned(), pid, child, log, _lifeline });
        Ok(self.started.len() - 1)
    }

    /// Waits for the line in which a process announces its ports.
    async fn listening(&mut self, process: usize) -> Result<ListeningPorts> {
        let StartedProcess { name, child, log, .. } = &mut self.started[process];
        let mut line = String::new();
        let mut stdout = BufReader::new(child.stdout.take().context("a process has no output")?);
        let read = timeout(START_DEADLINE, stdout.read_line(&mut line)).await;
        read.map_err(|_| anyhow!("{name} did not start within {} s", START_DEADLINE.as_secs()))??;
        if let Ok(ports) = serde_json::from_str(&line) {
            return Ok(ports);
        }
        let log = log.as_ref().and_then(|log| fs::read_to_string(log).ok()).unwrap_or_default();
        match log.rsplit_once("error: ") {
            Some((_, cause)) => bail!("{name} could not start: {}", cause.trim_end()),
            None => bail!("{name} could not start"),
        }
    }
}
