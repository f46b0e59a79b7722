//! What a launcher and a process that it starts tell each other.

use serde::{Deserialize, Serialize};

/// The command that started a process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Launcher {
    /// It holds the process's standard input open for as long as it lives.
    Run,
    /// It exits, and leaves the process running.
    Up,
}

/// The line that a process prints when it listens.
#[derive(Serialize, Deserialize)]
pub struct ListeningPorts {
    pub grpc: u16,
    /// A node's ETSI port, or the controller's dashboard.
    pub http: u16,
    /// A node's port for key streams, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub etsi004: Option<u16>,
}
