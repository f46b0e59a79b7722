//! A lab in the background, which is stopped when the test ends.

use std::ops::Deref;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::client::{Client, Reply};
use super::{PATIENCE, Sandbox, list, text};

pub(crate) struct Lab {
    sandbox: Sandbox,
    /// What `up` reported.
    pub initial: Value,
}

impl Lab {
    /// Starts `topology` at fast pace.
    pub(crate) fn up(topology: &str) -> Self {
        Self::up_with(topology, "--pace fast")
    }

    pub(crate) fn example(name: &str) -> Self {
        Self::up(&Sandbox::new().ok(&format!("init {name}")))
    }

    pub(crate) fn up_with(topology: &str, args: &str) -> Self {
        let mut lab = Self { sandbox: Sandbox::with(topology), initial: Value::Null };
        lab.initial = lab.json(&format!("up net.yaml --seed 1 {args}"));
        lab
    }

    pub(crate) fn sae(&self, id: &str) -> Client {
        Client::of_sae(&self.initial, id).unwrap()
    }

    /// One call, on a connection of its own.
    pub(crate) fn call(&self, sae: &str, method: &str, path: &str, body: &str) -> Reply {
        self.sae(sae).call(method, path, body).unwrap()
    }

    /// Gets a key as `master`, collects it as `slave`, and checks that the two agree.
    #[track_caller]
    pub(crate) fn exchange(&self, master: &str, slave: &str) -> Value {
        let ours = self.call(master, "GET", &format!("{slave}/enc_keys"), "");
        assert_eq!(ours.status, 200, "{ours:?}");
        let id = text(&ours.body["keys"][0]["key_ID"]);
        assert_eq!(
            self.call(slave, "GET", &format!("{master}/dec_keys?key_ID={id}"), "").body,
            ours.body
        );
        ours.body
    }

    /// The route that a key from `alice` to `bob` takes, with spaces between the names.
    #[track_caller]
    pub(crate) fn route(&self) -> String {
        let report = self.json("request --from alice --to bob --bits 256");
        list(&report["requests"][0]["route"]).iter().map(text).collect::<Vec<_>>().join(" ")
    }

    /// Waits until `holds` is true of the lab's status, and returns that.
    #[track_caller]
    pub(crate) fn status_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(|| Some(self.json("status")).filter(&holds))
    }

    pub(crate) fn folder(&self) -> config::lab::Lab {
        config::lab::Lab::open(&self.path().join(".qkdlab")).unwrap()
    }
}

impl Deref for Lab {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.run("down");
    }
}

/// Polls until `attempt` gives something.
#[track_caller]
pub(crate) fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "the condition never held");
        std::thread::sleep(Duration::from_millis(20));
    }
}
