//! Docker Compose on one machine, and a Swarm stack for several.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::Path;

use anyhow::Result;
use config::lab::Lab;
use config::to_yaml;
use rustix::process::{getegid, geteuid};
use serde_json::{Map, Value, json};

use super::containers::{Containers, IMAGE_USER, MOUNT};
use super::swarm::Stack;
use super::{DeployedProcess, Steps};
use crate::files::{self, PLAIN};

const COMPOSE_HEADER: &str = "\
# Start with `docker compose up -d`. Ports are published on this machine's loopback only.
# Each container runs as the owner of its folder under sites/, so that it can read its key.
";

/// Writes the operator's folder, one for each container, `compose.yaml` and Swarm's files.
pub fn deploy(lab: Lab, image: &str) -> Result<Steps> {
    let containers = Containers::new(lab, &[])?;
    let dir = &containers.outside.dir;
    // No container should run as root, so root hands the files to the image's own user.
    let is_root = geteuid().is_root();
    let user = if is_root { [IMAGE_USER; 2] } else { [geteuid().as_raw(), getegid().as_raw()] };
    let image = image.replace('$', "$$");

    let mut services = Map::new();
    let mut stack = Stack::default();
    for process in DeployedProcess::all(&containers.outside) {
        let site = containers.hand_over(&process)?;
        let name = &process.slug;
        if is_root {
            give_away(&site.dir)?;
        }
        let ports = containers.ports(&process);
        let service = |mut service: Value| {
            service["image"] = json!(image);
            service["command"] = json!(process.args(MOUNT));
            service["read_only"] = json!(true);
            service["cap_drop"] = json!(["ALL"]);
            service
        };
        let in_compose = json!({
            "user": format!("{}:{}", user[0], user[1]),
            "volumes": [format!("./sites/{name}:{MOUNT}:ro")],
            "ports": Vec::from_iter(ports.iter().map(|(_, outside, inside)| format!("127.0.0.1:{outside}:{inside}"))),
            // The name of a stopped peer should fail at once, not go to an outside resolver.
            "dns": ["127.0.0.1"],
            "dns_search": ["."],
            "restart": "unless-stopped",
        });
        services.insert(name.clone(), service(in_compose));
        stack.add(&process, &site, &ports, service(json!({})))?;
    }
    files::create(
        &dir.join("compose.yaml"),
        PLAIN,
        &(COMPOSE_HEADER.to_owned() + &to_yaml(&json!({ "services": services }))?),
    )?;
    stack.write(dir)?;
    Ok(&["docker compose up -d"])
}

fn give_away(path: &Path) -> Result<()> {
    chown(path, Some(IMAGE_USER), Some(IMAGE_USER))?;
    if path.is_dir() {
        fs::set_permissions(path, Permissions::from_mode(0o700))?;
        path.read_dir()?.try_for_each(|entry| give_away(&entry?.path()))?;
    }
    Ok(())
}
