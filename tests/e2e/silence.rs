//! Processes that are alive and do not answer: slow ones, and those that a signal has stopped.

use std::fs;
use std::path::Path;
use std::process::Command;

use config::lab::Member;
use operator::PidFile;
use rustix::process::Signal;

use crate::support::{Lab, Running, Sandbox, eventually, send, text};

/// A run whose controller listens, and which has enough nodes left to start that it has called none
/// of its processes yet.
fn still_starting(sandbox: &Sandbox) -> Running {
    let nodes = 32 + 4 * std::thread::available_parallelism().unwrap().get();
    let chain = sandbox.ok(&format!("init chain --nodes {nodes}"));
    fs::write(sandbox.path().join("net.yaml"), chain).unwrap();
    let mut run = sandbox.start("run net.yaml --from node1 --to node2 --bits 64");
    for _process in ["the controller", "the first node"] {
        run.wait_for("INFO listening");
    }
    run
}

#[test]
fn run_outlasts_a_controller_that_is_slow_to_shake_hands() {
    let sandbox = Sandbox::new();
    let mut run = still_starting(&sandbox);
    run.signal_process("controller", Signal::STOP);
    run.wait_for("slow to connect");
    run.signal_process("controller", Signal::CONT);
    let finished = run.finish();
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
}

#[test]
fn run_does_not_wait_for_a_dead_controller_or_advise_a_labs_commands() {
    let sandbox = Sandbox::new();
    let run = still_starting(&sandbox);
    run.signal_process("controller", Signal::KILL);
    let finished = run.finish();
    assert_eq!(finished.code, Some(1));
    assert!(finished.stderr.contains("error: the controller died"), "{}", finished.stderr);
    assert!(!finished.stderr.contains("qkdlab node"), "{}", finished.stderr);
}

#[test]
fn a_suspended_node_is_named_by_every_command_and_can_be_resumed() {
    let lab = Lab::example("ring");
    let pid = suspend(&lab, Member::Node("north"));
    let silent = "node north is alive but silent";
    for (command, code) in [
        ("node start north", 1),
        ("up", 1),
        ("status", 0),
        ("request --from alice --to north", 1),
        ("node crash alice", 0),
        ("node start alice", 0),
    ] {
        let said = lab.fails(command, code, silent).stderr;
        assert!(said.contains(&format!("`kill -CONT {pid}`")), "{command}: {said}");
    }
    let report = lab.fails("request --from north --to bob --json", 1, silent).json();
    assert!(text(&report["requests"][0]["error"]["message"]).starts_with(silent));

    send(pid, Signal::CONT);
    assert_eq!(lab.json("node start north")["pid"], pid);
    assert_eq!(lab.run("status").stderr, "");
}

#[test]
fn a_suspended_controller_is_named_by_every_command_and_the_cure_works() {
    let lab = Lab::example("ring");
    let pid = suspend(&lab, Member::Controller);
    let silent = "the controller is alive but silent";
    for (command, code) in [
        ("up", 1),
        ("link cut alice north", 1),
        ("events", 1),
        ("status", 0),
        ("request", 0),
        ("node crash south", 0),
        ("node start south", 0),
    ] {
        lab.fails(command, code, silent);
    }

    let said = lab.fails("node start controller", 1, silent).stderr;
    let cure = said.split('`').find(|quoted| quoted.starts_with("qkdlab")).unwrap();
    let path = Path::new(env!("CARGO_BIN_EXE_qkdlab")).parent().unwrap();
    let cured = Command::new("/bin/sh").args(["-c", cure]).env("PATH", path).output().unwrap();
    assert!(cured.status.success(), "{cure}: {cured:?}");
    let controller = &lab.json("status")["controller"];
    assert!(controller["state"] == "up" && controller["pid"] != pid, "{controller}");
}

/// Stops a process, and returns its ID once the signal has taken effect.
fn suspend(lab: &Lab, member: Member<'_>) -> u32 {
    let pid = PidFile::in_home(&lab.folder().home(member)).running().unwrap();
    send(pid, Signal::STOP);
    let status = || fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    eventually(|| status().contains("(stopped)").then_some(pid))
}
