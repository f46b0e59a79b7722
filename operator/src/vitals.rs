//! What this machine can see of a lab's process without calling it, and the cure if it is silent.

use std::fs;

use anyhow::{Result, bail};
use config::lab::{Lab, Member};

use crate::pid::PidFile;

/// The condition of the controller or of a node, at one moment.
pub struct Vitals<'a> {
    lab: &'a Lab,
    member: Member<'a>,
    pub(crate) condition: Condition,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Condition {
    /// Something else runs it, perhaps on another machine.
    Deployed,
    /// It has no ID file, as under `run`, so no other command can reach it.
    Unlisted,
    Dead,
    /// SIGSTOP or the like has stopped it. It keeps its ports and its lock, and answers nobody.
    Suspended {
        pid: u32,
    },
    Running,
}

impl<'a> Vitals<'a> {
    pub fn of(lab: &'a Lab, member: Member<'a>) -> Self {
        let file = PidFile::in_home(&lab.home(member));
        let condition = match file.running() {
            _ if lab.manifest.deployment.is_some() => Condition::Deployed,
            Some(pid) if is_suspended(pid) => Condition::Suspended { pid },
            Some(_) => Condition::Running,
            None if file.exists() => Condition::Dead,
            None => Condition::Unlisted,
        };
        Self { lab, member, condition }
    }

    /// Whether it is known to be alive, and free to answer.
    pub fn is_running(&self) -> bool {
        self.condition == Condition::Running
    }

    /// Fails if it is suspended, and names the cure.
    pub fn refuse_if_suspended(&self) -> Result<()> {
        if let Condition::Suspended { pid } = self.condition {
            let title = match self.member {
                Member::Node(name) => format!("node {name}"),
                _ => "the controller".to_owned(),
            };
            let problem =
                format!("{title} is alive but silent: a signal has stopped process {pid}");
            bail!(self.with_cure(problem));
        }
        Ok(())
    }

    /// Adds to `problem` what to do about a process in this condition that does not answer.
    pub(crate) fn with_cure(&self, problem: String) -> String {
        let [crash, start] = ["crash", "start"].map(|verb| self.command(verb));
        let replace = format!("replace it with `{crash} && {start}`");
        let cure = match self.condition {
            Condition::Unlisted => return problem,
            Condition::Deployed => {
                "see that it runs, and that this machine can reach it".to_owned()
            }
            Condition::Dead => format!("start it again with `{start}`"),
            Condition::Suspended { pid } => {
                format!("resume it with `kill -CONT {pid}`, or {replace}")
            }
            Condition::Running => format!("it is alive; if it stays silent, {replace}"),
        };
        format!("{problem}\n  help: {cure}")
    }

    fn command(&self, verb: &str) -> String {
        let dir = self.lab.dir.to_string_lossy();
        let args = match self.member {
            Member::Node(name) if name.starts_with('-') => vec!["--lab", &dir, "--", name],
            Member::Node(name) => vec![name, "--lab", &dir],
            _ => vec!["controller", "--lab", &dir],
        };
        let args = shlex::Quoter::new().allow_nul(true).join(args).unwrap_or_default();
        format!("qkdlab node {verb} {args}")
    }
}

/// Reads the state that follows the program's name, which may itself hold anything: see proc(5).
fn is_suspended(pid: u32) -> bool {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    stat.rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with('T'))
}
