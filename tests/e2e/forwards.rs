//! The `port-forward.sh` of a Kubernetes deployment, against a mock `kubectl`.

use std::env;
use std::process::Command;

use operator::files;
use rustix::process::Signal;

use crate::support::{Running, Sandbox};

/// Tells of each call, fails those that match `$FAIL`, and holds a forward open.
const KUBECTL: &str = r#"#!/bin/sh
echo "kubectl $*" >&2
case "$*" in
  $FAIL) exit 1 ;;
  *port-forward*) exec sleep 600 ;;
esac
"#;

/// The forwards share the script's log, so [`Running::finish`] fails if one is left behind.
fn forward(sandbox: &Sandbox, failing: &str) -> Running {
    sandbox.ok("deploy kubernetes net.yaml --out lab");
    files::create(&sandbox.path().join("kubectl"), 0o755, KUBECTL).unwrap();
    let mut script = Command::new(sandbox.path().join("lab/port-forward.sh"));
    let path = format!("{}:{}", sandbox.path().display(), env::var("PATH").unwrap());
    script.env("PATH", path).env("FAIL", failing);
    Running::start(script)
}

#[test]
fn every_pod_is_awaited_and_then_forwarded_until_the_script_is_stopped() {
    let sandbox = Sandbox::with_example("pair");
    let mut script = forward(&sandbox, "nothing");
    for name in ["controller", "alice", "bob"] {
        script.wait_for(&format!("--namespace qkdlab-pair rollout status deployment/{name}"));
    }
    for _ in 0..3 {
        script.wait_for("--namespace qkdlab-pair port-forward service/");
    }
    script.signal(Signal::TERM);
    assert_eq!(script.finish().code, Some(0));
}

#[test]
fn nothing_is_forwarded_if_a_pod_never_gets_ready() {
    let finished = forward(&Sandbox::with_example("pair"), "*deployment/bob*").finish();
    assert_eq!(finished.code, Some(1));
    assert!(finished.stderr.contains("the pod of bob is not ready"), "{}", finished.stderr);
    assert!(!finished.stderr.contains("port-forward"), "{}", finished.stderr);
}

#[test]
fn the_script_fails_when_one_forward_does_or_all_do() {
    for (failing, words) in
        [("*service/bob*", "the forward to bob has ended"), ("*port-forward*", "has ended")]
    {
        let finished = forward(&Sandbox::with_example("pair"), failing).finish();
        assert_eq!(finished.code, Some(1));
        assert!(finished.stderr.contains(words), "{}", finished.stderr);
    }
}
