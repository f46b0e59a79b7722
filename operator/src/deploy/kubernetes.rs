//! Kubernetes manifests.

use std::fs;

use anyhow::{Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use config::lab::Lab;
use config::{Error, slug, to_yaml};
use serde_json::{Map, Value, json};

use super::containers::{Containers, IMAGE_USER, MOUNT, files_of, fingerprint, seen_from_inside};
use super::{DeployedProcess, Steps};
use crate::files::{self, SCRIPT, SECRET};

/// Without `--server-side`, kubectl copies each Secret into an annotation of at most 256 KiB.
const APPLY: &str = "kubectl apply --server-side -f kubernetes.yaml";
/// The most that Kubernetes lets a Secret hold.
const MAX_SECRET_BYTES: usize = 1 << 20;
/// The room kept in each Secret for certificates, a key and tokens.
const CREDENTIALS_BYTES: usize = 16 << 10;

/// Writes the operator's folder, `kubernetes.yaml` and a script that forwards the ports.
pub fn deploy(lab: Lab, image: &str) -> Result<Steps> {
    check_size(&lab)?;
    let namespace = format!("qkdlab-{}", slug(&lab.topology.name));
    let domains = ["", ".svc", ".svc.cluster.local"].map(|rest| format!(".{namespace}{rest}"));
    let containers = Containers::new(lab, &domains)?;
    let dir = &containers.outside.dir;

    let mut objects =
        vec![json!({ "apiVersion": "v1", "kind": "Namespace", "metadata": { "name": namespace } })];
    let mut forwards = String::new();
    for process in DeployedProcess::all(&containers.outside) {
        let site = containers.hand_over(&process)?;
        let name = &process.slug;
        let labels =
            json!({ "app.kubernetes.io/name": "qkdlab", "app.kubernetes.io/instance": name });
        let object = |version: &str, kind: &str, field: &str, content: Value| {
            let metadata = json!({ "name": name, "namespace": namespace, "labels": labels });
            json!({ "apiVersion": version, "kind": kind, "metadata": metadata, field: content })
        };
        let (mut data, mut items) = (Map::new(), Vec::new());
        for (path, file) in files_of(&site, process.member)? {
            let key = path.replace('/', ".");
            data.insert(key.clone(), BASE64_STANDARD.encode(fs::read(file)?).into());
            items.push(json!({ "key": key, "path": path }));
        }
        let data = Value::from(data);
        // A process reads its files once, so new ones must replace its pod.
        let annotations = json!({ "qkdlab/files": fingerprint(data.to_string().as_bytes()) });
        let ports = containers.ports(&process);
        let service = json!({
            "selector": labels,
            // Peers must find a process while it starts.
            "publishNotReadyAddresses": true,
            "ports": Vec::from_iter(ports.iter().map(|(name, _, port)| json!({ "name": name, "port": port }))),
        });
        let deployment = json!({
            // A node's keys live in its memory, so there must never be two of it.
            "replicas": 1,
            "strategy": { "type": "Recreate" },
            "selector": { "matchLabels": labels },
            "template": {
                "metadata": { "labels": labels, "annotations": annotations },
                "spec": pod(&process, image, &ports, &items),
            },
        });
        objects.extend([
            object("v1", "Secret", "data", data),
            object("v1", "Service", "spec", service),
            object("apps/v1", "Deployment", "spec", deployment),
        ]);
        let pairs = ports.iter().map(|(_, outside, inside)| format!("{outside}:{inside}"));
        let pairs = Vec::from_iter(pairs).join(" ");
        forwards += &format!("  \"$1\" {name} {pairs}\n");
    }
    fs::remove_dir_all(dir.join("sites"))?;
    let documents = objects.iter().map(to_yaml).collect::<Result<Vec<_>, _>>()?;
    let header = format!("# Apply with `{APPLY}`. This file holds private keys.\n");
    files::create(&dir.join("kubernetes.yaml"), SECRET, &(header + &documents.join("---\n")))?;
    files::create(
        &dir.join("port-forward.sh"),
        SCRIPT,
        &format!(include_str!("port-forward.sh.in"), namespace = namespace, forwards = forwards),
    )?;
    Ok(&[APPLY, "./port-forward.sh &"])
}

/// Refuses a lab that no cluster would take. Every Secret holds the manifest and the topology.
fn check_size(lab: &Lab) -> Result<()> {
    let shared = seen_from_inside(lab).description()?;
    let bytes = shared.iter().map(|(_, text)| text.len()).sum::<usize>() + CREDENTIALS_BYTES;
    if bytes > MAX_SECRET_BYTES {
        let [needed, most] = [bytes, MAX_SECRET_BYTES].map(|bytes| bytes.div_ceil(1024));
        let problem =
            format!("each process needs {needed} KiB of files, and a Secret holds {most} KiB");
        bail!(Error::new(problem).help("shorten the topology, or use `qkdlab deploy hosts`"));
    }
    Ok(())
}

fn pod(
    process: &DeployedProcess<'_>,
    image: &str,
    ports: &[(&str, u16, u16)],
    items: &[Value],
) -> Value {
    let probe = |period_s: u32, failures: u32| {
        let exec = json!({ "command": ["/qkdlab", "serve", "health", "--lab", MOUNT] });
        json!({
            "exec": exec,
            "periodSeconds": period_s,
            "timeoutSeconds": 5,
            "failureThreshold": failures,
        })
    };
    let ports: Vec<_> = ports
        .iter()
        .map(|(name, _, port)| json!({ "name": name, "containerPort": port }))
        .collect();
    json!({
        "automountServiceAccountToken": false,
        "enableServiceLinks": false,
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": IMAGE_USER,
            // Root owns a Secret's files, so the process reads them through its group.
            "fsGroup": IMAGE_USER,
            "seccompProfile": { "type": "RuntimeDefault" },
        },
        "containers": [{
            "name": "qkdlab",
            "image": image,
            "imagePullPolicy": "IfNotPresent",
            "args": process.args(MOUNT),
            "ports": ports,
            "readinessProbe": probe(5, 2),
            "livenessProbe": probe(20, 3),
            "resources": {
                "requests": { "cpu": "50m", "memory": "32Mi" },
                "limits": { "memory": "1Gi" },
            },
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": { "drop": ["ALL"] },
            },
            "volumeMounts": [{ "name": "lab", "mountPath": MOUNT, "readOnly": true }],
        }],
        "volumes": [{
            "name": "lab",
            "secret": { "secretName": process.slug, "defaultMode": 0o440, "items": items },
        }],
    })
}
