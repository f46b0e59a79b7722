//! A running `qkdlab events`.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::Value;

use super::Lab;

pub(crate) struct Events {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Lab {
    pub(crate) fn events(&self) -> Events {
        let mut command = self.command("events");
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        Events { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }
}

impl Events {
    /// Waits for the next event of this type.
    pub(crate) fn next(&mut self, kind: &str) -> Value {
        let parse = |line: std::io::Result<String>| serde_json::from_str::<Value>(&line.unwrap());
        self.lines
            .by_ref()
            .map(|line| parse(line).unwrap())
            .find(|event| event["type"] == kind)
            .unwrap()
    }

    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
