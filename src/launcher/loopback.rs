//! Runs a topology for several machines on this one.

use std::collections::HashSet;
use std::net::TcpListener;

use config::Address;
use config::lab::{Endpoint, Lab};

/// Moves to loopback whatever the topology places on other machines, so that one file runs both
/// here and across them. A port that then clashes becomes a free one.
pub(super) fn keep_to_this_machine(lab: &mut Lab) {
    let is_here = |address: &Address| match address.ip() {
        Some(ip) => TcpListener::bind((ip, 0)).is_ok(),
        None => address.is_loopback(),
    };
    let endpoints = lab.manifest.endpoints_mut();
    let (here, elsewhere): (Vec<_>, Vec<_>) =
        endpoints.partition(|endpoint| is_here(&endpoint.listen));
    if let Some(example) = elsewhere.first() {
        let host = &example.listen.host;
        crate::tell(format_args!(
            "note: hosts such as {host} are not this machine; using loopback"
        ));
    }
    let mut taken: HashSet<u16> = here.iter().map(|endpoint| endpoint.listen.port).collect();
    for endpoint in elsewhere {
        let port = Some(endpoint.listen.port).filter(|&port| taken.insert(port));
        *endpoint = Endpoint::at(Address::loopback(port.unwrap_or(0)));
    }
}
