//! A Swarm stack, which runs the folders of a Compose deployment on several machines.

use std::fs;
use std::path::Path;

use anyhow::Result;
use config::lab::Lab;
use config::to_yaml;
use serde_json::{Map, Value, json};

use super::DeployedProcess;
use super::containers::{IMAGE_USER, MOUNT, files_of, fingerprint};
use crate::files::{self, PLAIN};

const STACK_HEADER: &str = "\
# Start with `docker stack deploy -c stack.yaml NAME`, after loading the image on every host.
# Swarm publishes ports on EVERY address of every host, not on loopback alone. Each port needs
# a certificate of this lab or the dashboard's token, but put a firewall in front all the same.
";
const HOST_PORTS_HEADER: &str = "\
# Does without Swarm's routing mesh, which needs IPVS in the kernel. Each port is then published
# only on the host that runs its service, though still on every address there.
# Start with `docker stack deploy -c stack.yaml -c stack-host-ports.yaml NAME`.
";

#[derive(Default)]
pub(super) struct Stack {
    services: Map<String, Value>,
    secrets: Map<String, Value>,
    /// What `stack-host-ports.yaml` changes in each service.
    on_host_ports: Map<String, Value>,
}

impl Stack {
    /// Adds `service`, with its ports, and with the files of `site` as secrets.
    pub(super) fn add(
        &mut self,
        process: &DeployedProcess<'_>,
        site: &Lab,
        ports: &[(&str, u16, u16)],
        mut service: Value,
    ) -> Result<()> {
        let name = &process.slug;
        let owner = IMAGE_USER.to_string();
        let mut mounts = Vec::new();
        for (path, file) in files_of(site, process.member)? {
            // A secret can never change, so other content needs another name. Services share the
            // secrets of the files that they have in common.
            let kind = file.file_stem().unwrap_or_default().display();
            let source = format!("{kind}-{}", fingerprint(&fs::read(&file)?));
            let secret = json!({ "file": format!("./sites/{name}/{path}") });
            self.secrets.entry(&source).or_insert(secret);
            let target = format!("{MOUNT}/{path}");
            mounts.push(json!({
                "source": source, "target": target, "uid": owner, "gid": owner, "mode": 0o400,
            }));
        }
        let published = |mode: &str| -> Value {
            let port = |&(_, outside, inside): &(&str, u16, u16)| json!({ "published": outside, "target": inside, "mode": mode });
            ports.iter().map(port).collect()
        };
        service["secrets"] = mounts.into();
        service["ports"] = published("ingress");
        self.services.insert(name.clone(), service);
        let changes = json!({ "deploy": { "endpoint_mode": "dnsrr" }, "ports": published("host") });
        self.on_host_ports.insert(name.clone(), changes);
        Ok(())
    }

    /// Writes `stack.yaml` and `stack-host-ports.yaml`.
    pub(super) fn write(self, dir: &Path) -> Result<()> {
        let stack = json!({ "version": "3.8", "services": self.services, "secrets": self.secrets });
        let changes = json!({ "version": "3.8", "services": self.on_host_ports });
        for (name, header, content) in [
            ("stack.yaml", STACK_HEADER, stack),
            ("stack-host-ports.yaml", HOST_PORTS_HEADER, changes),
        ] {
            files::create(&dir.join(name), PLAIN, &(header.to_owned() + &to_yaml(&content)?))?;
        }
        Ok(())
    }
}
