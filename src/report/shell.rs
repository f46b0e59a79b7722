//! Commands for the user to paste into a shell.

use std::path::Path;

use operator::{NodeSummary, SaeFiles};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// What must be escaped in one segment of a URL's path.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// The ETSI `call` about `peer` that `caller` makes to its `node`.
pub(super) fn curl(node: &NodeSummary, caller: &SaeFiles, peer: &SaeFiles, call: &str) -> String {
    let peer = utf8_percent_encode(&peer.id, RESERVED);
    let url = word(&format!("{}/api/v1/keys/{peer}/{call}", node.etsi_url));
    // curl would take a colon in the certificate's path for the start of a password.
    let cert = word(&caller.cert.to_string_lossy().replace('\\', r"\\").replace(':', r"\:"));
    let ca = node.ca.as_ref().map(|ca| format!(" --cacert {}", shell_path(ca))).unwrap_or_default();
    format!("curl{ca} --cert {cert} --key {} {url}", shell_path(&caller.key))
}

/// Quotes a path so that a shell reads it as one word.
pub(crate) fn shell_path(path: &Path) -> String {
    word(&path.to_string_lossy())
}

fn word(text: &str) -> String {
    shlex::Quoter::new().allow_nul(true).quote(text).unwrap_or_default().into_owned()
}
