//! Keeps two processes from being given one port.

use std::collections::HashSet;

use super::fields::Field;
use crate::{Address, Error};

/// The addresses given out so far.
#[derive(Default)]
pub(super) struct Ports(HashSet<Address>);

impl Ports {
    /// Reads and claims the address in `field`.
    pub(super) fn address(&mut self, field: Field<'_>) -> Result<Address, Error> {
        let address = field.address()?;
        if address.ip().is_some_and(|ip| ip.is_unspecified()) {
            let error = Error::new(format!("peers cannot reach a process at {address}"));
            return Err(field.blame(error.help("give the machine's own address or host name")));
        }
        self.claim(field, &address).map(|()| address)
    }

    /// Reads the port in `field`, and claims it on the host of `beside`, or on loopback.
    pub(super) fn port(
        &mut self,
        field: Field<'_>,
        beside: Option<&Address>,
    ) -> Result<u16, Error> {
        let port = field.whole()? as u16;
        let address = beside.map_or(Address::loopback(port), |host| host.with_port(port));
        self.claim(field, &address).map(|()| port)
    }

    fn claim(&mut self, field: Field<'_>, address: &Address) -> Result<(), Error> {
        let is_localhost = address.host == "localhost";
        let bound = if is_localhost { Address::loopback(address.port) } else { address.clone() };
        if address.port == 0 || self.0.insert(bound) {
            return Ok(());
        }
        Err(field.blame(Error::new(format!("{address} is used twice")).help("choose another port")))
    }
}
