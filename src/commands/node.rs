//! `qkdlab node`

use anyhow::Result;
use config::lab::{Lab, Member};
use operator::{Client, Launcher, PidFile, Processes, Vitals, lock_folder};
use rustix::process::Signal;
use serde_json::json;

use super::args::{LabArg, require_local};
use crate::{logging, report, warnings};

/// Kills or restarts a process of a running lab
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab node crash relay
  qkdlab node start relay
  qkdlab node crash controller")]
pub(crate) struct Node {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    lab: LabArg,
    /// Prints JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Kills a process without warning. Its keys are lost
    #[command(after_help = "Example:\n  qkdlab node crash relay")]
    Crash {
        /// A node's name, or `controller`
        name: String,
    },
    /// Starts a process again, and returns when it has rejoined
    #[command(after_help = "Example:\n  qkdlab node start relay")]
    Start {
        /// A node's name, or `controller`
        name: String,
    },
}

impl Node {
    pub(super) async fn run(self) -> Result<()> {
        let lab = self.lab.open()?;
        require_local(&lab)?;
        let _lock = lock_folder(&lab.dir).await?;
        let (Action::Crash { name } | Action::Start { name }) = &self.action;
        let (member, title) = match lab.topology.node(name) {
            Err(_) if name == "controller" => (Member::Controller, "the controller".to_owned()),
            found => (Member::Node(&lab.topology.nodes[found?].name), format!("node {name}")),
        };
        let pid_file = PidFile::in_home(&lab.home(member));
        if !PidFile::all_in(&lab.dir).iter().any(PidFile::exists) {
            return Err(self.lab.not_running());
        }
        match self.action {
            Action::Crash { .. } => {
                PidFile::stop(std::slice::from_ref(&pid_file), &[Signal::KILL]).await?;
            }
            Action::Start { .. } => {
                Processes::new(Launcher::Up, logging::level()).restart(&lab, &[member]).await?;
            }
        }
        wait_until_seen(&lab, member).await?;
        let pid = pid_file.running();
        let state = if pid.is_some() { "up" } else { "down" };
        report::either(self.json, &json!({ "name": name, "pid": pid, "state": state }), |out| {
            writeln!(out, "{title} is {state}")
        })
    }
}

/// Waits until the controller, if it runs, sees the change. Nothing suspended is waited for.
async fn wait_until_seen(lab: &Lab, changed: Member<'_>) -> Result<()> {
    let nodes = || lab.topology.nodes.iter().map(|node| Member::Node(&node.name));
    warnings::tell(warnings::of_suspended(lab, nodes().chain([Member::Controller])));
    let is_running = |member| Vitals::of(lab, member).is_running();
    if !is_running(Member::Controller) {
        return Ok(());
    }
    let running: Vec<_> = nodes().map(is_running).collect();
    let matters = |node: usize| {
        changed == Member::Controller || changed == Member::Node(&lab.topology.nodes[node].name)
    };
    Client::new(lab)?.wait_until_ready(matters, |node| running[node]).await
}
