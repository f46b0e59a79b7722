//! Writes what it takes to run a topology elsewhere. Scheduling is left to others.
//!
//! The output is a lab folder for the operator, with the addresses that work from outside. Inside
//! it, each container or machine gets a lab folder of its own, with only its own credentials.

pub mod compose;
pub mod hosts;
pub mod kubernetes;

mod containers;
mod process;
mod swarm;

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use config::lab::{Lab, Member};

use process::DeployedProcess;

/// The commands that start a deployment, from its folder.
pub type Steps = &'static [&'static str];

/// The ports inside a container, and the first ones tried on a machine.
const GRPC_PORT: u16 = 7100;
const ETSI_PORT: u16 = 8443;
const ETSI004_PORT: u16 = 25_575;
const DASHBOARD_PORT: u16 = 8080;

/// Saves `lab` in `dir`, and moves the credentials of `members` there from `operator`'s folder.
fn hand_over(operator: &Lab, mut lab: Lab, dir: PathBuf, members: &[Member<'_>]) -> Result<Lab> {
    lab.dir = dir;
    lab.save()?;
    fs::copy(operator.ca(), lab.ca())?;
    for &member in members {
        let from = operator.home(member);
        let to = lab.home(member);
        fs::create_dir_all(to.parent().unwrap_or(&lab.dir))?;
        fs::rename(&from, to)?;
        // Removes the parent folder once it is empty, and fails harmlessly until then.
        from.parent().map(fs::remove_dir);
    }
    Ok(lab)
}
