//! The operator's side of a lab: making its certificates, starting its processes on this machine,
//! writing the files that deploy it elsewhere, and calling it once it runs.
//!
//! Nothing here prints. Notes and progress go to callbacks, so the caller decides how to show them.
//!
//! This crate serves the `qkdlab` command alone, and any release may change it.

#![doc(hidden)]

mod certificates;
mod client;
pub mod deploy;
pub mod files;
mod launcher;
mod pid;
mod status;
mod vitals;

pub use certificates::OwnFiles;
pub use client::{Client, DeliveredKey, KeyOutcome, RequestOptions, check_health};
pub use launcher::{Launcher, ListeningPorts, Processes};
pub use pid::{PidFile, lock_folder};
pub use status::{ControllerSummary, LabStatus, LinkSummary, NodeSummary, RoundSummary, SaeFiles};
pub use vitals::Vitals;
