//! Which processes of a lab are running.
//!
//! Each holds a lock on a file with its ID. The lock goes when the process does, however it ends,
//! so a stale file never points a signal at some other program.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::process::{Pid, Signal, kill_process};
use tokio::time::{Instant, sleep};

const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// How long a process has to obey a signal.
const STOP_DEADLINE: Duration = Duration::from_secs(3);

/// The ID file of one process.
pub struct PidFile(PathBuf);

impl PidFile {
    /// The file of the process whose own files are in `home`.
    pub fn in_home(home: &Path) -> Self {
        Self(home.join("pid"))
    }

    /// The files of all processes in a lab's folder. This works even if its manifest is damaged.
    pub fn all_in(dir: &Path) -> Vec<Self> {
        let homes = config::lab::Lab::process_homes(dir);
        homes.iter().map(|home| Self::in_home(home)).collect()
    }

    /// Marks this process as running, for as long as the returned file is open.
    pub async fn hold(&self) -> Result<File> {
        let open = OpenOptions::new().create(true).append(true).open(&self.0);
        let mut file = open.with_context(|| format!("cannot write {}", self.0.display()))?;
        // `running` takes the lock for a moment, so one failed attempt proves nothing.
        if !eventually(Duration::from_secs(1), || file.try_lock().is_ok()).await {
            bail!(
                "that process is already running, with ID {}",
                fs::read_to_string(&self.0)?.trim()
            );
        }
        file.set_len(0)?;
        file.write_all(format!("{}\n", std::process::id()).as_bytes())?;
        Ok(file)
    }

    /// The process's ID, if it is running.
    pub fn running(&self) -> Option<u32> {
        let mut file = File::open(&self.0).ok()?;
        let mut text = String::new();
        file.try_lock_shared().err()?;
        file.read_to_string(&mut text).ok()?;
        text.trim().parse().ok()
    }

    /// Whether the process has run since the lab was last taken down.
    pub fn exists(&self) -> bool {
        self.0.exists()
    }

    pub fn remove(&self) {
        fs::remove_file(&self.0).ok();
    }

    /// Sends each of `signals` in turn until these processes are gone, and returns how many were
    /// running at first.
    pub async fn stop(files: &[Self], signals: &[Signal]) -> Result<usize> {
        let running = || files.iter().filter_map(Self::running);
        let count = running().count();
        for &signal in signals {
            for pid in running().filter_map(|pid| Pid::from_raw(pid.try_into().ok()?)) {
                // This fails if the process has just ended. One that survives is reported below.
                kill_process(pid, signal).ok();
            }
            if eventually(STOP_DEADLINE, || running().next().is_none()).await {
                return Ok(count);
            }
        }
        bail!("cannot stop the processes {:?}", running().collect::<Vec<_>>())
    }
}

/// Keeps other launchers out of a lab's folder, for as long as the returned file is open.
pub async fn lock_folder(dir: &Path) -> Result<File> {
    let folder = File::open(dir).with_context(|| format!("cannot open {}", dir.display()))?;
    if !eventually(Duration::from_secs(120), || folder.try_lock().is_ok()).await {
        bail!("another qkdlab is still starting or stopping the lab in {}", dir.display());
    }
    Ok(folder)
}

async fn eventually(deadline: Duration, holds: impl Fn() -> bool) -> bool {
    let started = Instant::now();
    while !holds() {
        if started.elapsed() > deadline {
            return false;
        }
        sleep(POLL_INTERVAL).await;
    }
    true
}
