//! The `nodes` section.

use std::collections::HashMap;
use std::net::IpAddr;
use std::path::PathBuf;

use super::fields::{Field, Fields};
use super::ports::Ports;
use crate::name::Names;
use crate::yaml::{Document, Item, Value};
use crate::{Address, Error, Node, Request, format};

/// The most nodes in a network.
const MAX_NODES: usize = 10_000;
/// The most applications at one node.
const MAX_SAES: usize = 256;

pub(super) struct Nodes {
    pub(super) list: Vec<Node>,
    pub(super) names: Names,
    pub(super) sae_names: Names,
}

/// Reads a mapping from names to settings, or a plain list of names.
pub(super) fn read(section: Field<'_>, ports: &mut Ports) -> Result<Nodes, Error> {
    let document = section.document;
    let named: Vec<(&Item, Option<Field<'_>>)> = match &section.entry.value.value {
        Value::List(items) => items.iter().map(|item| (item, None)).collect(),
        _ => section.entries()?.into_iter().map(|field| (field.entry.key, Some(field))).collect(),
    };
    if !(1..=MAX_NODES).contains(&named.len()) {
        let error = Error::new(format!("there are {} nodes", named.len()));
        return Err(section.blame(error.help(format!("list from 1 to {MAX_NODES}"))));
    }
    let mut nodes =
        Nodes { list: Vec::new(), names: Names::new("node"), sae_names: Names::new("SAE") };
    for (name, settings) in named {
        if matches!(name.value, Value::Map(_)) {
            let error = Error::new("a list of nodes holds only their names")
                .help("for settings, drop the `-` and write `NAME: { saes: [...] }`");
            return Err(document.blame(name, error));
        }
        nodes.add(document, name, settings, ports)?;
    }
    Ok(nodes)
}

impl Nodes {
    /// The request that `from`, `to`, `bits` and `paths` describe.
    pub(super) fn request(&self, fields: &Fields<'_>, count: u64) -> Result<Request, Error> {
        let node = |key| fields.require(key)?.parse(|name| self.names.find(name));
        let ends = [node("from")?, node("to")?];
        let bits = fields.require("bits")?.whole()?;
        let paths = fields.optional("paths", Field::whole)?.unwrap_or(1);
        Request::new(ends, &self.list[ends[1]].name, bits, count)
            .and_then(|request| request.over_paths(paths as usize))
            .map_err(|error| fields.blame(error))
    }

    /// The node that serves each application.
    pub(super) fn sae_nodes(&self) -> HashMap<String, usize> {
        let nodes = self.list.iter().enumerate();
        nodes
            .flat_map(|(index, node)| node.saes.iter().map(move |sae| (sae.clone(), index)))
            .collect()
    }

    fn add(
        &mut self,
        document: &Document,
        name_item: &Item,
        settings: Option<Field<'_>>,
        ports: &mut Ports,
    ) -> Result<(), Error> {
        let name = add_name(&mut self.names, document, name_item)?;
        let mut node = Node::called(name);
        let mut saes = std::slice::from_ref(name_item);
        if let Some(settings) = settings {
            let fields = settings.fields(&format::NODE)?;
            node.address = fields.optional("address", |field| ports.address(field))?;
            node.etsi_port =
                fields.optional("etsi_port", |field| ports.port(field, node.address.as_ref()))?;
            node.etsi004_port = fields
                .optional("etsi004_port", |field| ports.port(field, node.address.as_ref()))?;
            node.names =
                fields.optional("names", |field| field.one_or_more(host))?.unwrap_or_default();
            node.own_certificate = own_certificate(&fields)?;
            node.position = fields.optional("position", Field::point)?;
            saes = fields.optional("saes", Field::list)?.unwrap_or(saes);
        }
        if let Some(extra) = saes.get(MAX_SAES) {
            let error = Error::new(format!("{} serves over {MAX_SAES} SAEs", node.name));
            return Err(document.blame(extra, error.help("spread them over more nodes")));
        }
        for item in saes {
            node.saes.push(add_name(&mut self.sae_names, document, item)?);
        }
        self.list.push(node);
        Ok(())
    }
}

/// A name for a certificate. Its first label may be `*`.
fn host(field: Field<'_>) -> Result<String, Error> {
    field.parse(|text| {
        let (wildcard, rest) = text.strip_prefix("*.").map_or(("", text), |rest| ("*.", rest));
        let address = rest.parse::<Address>().ok().filter(|address| address.port == 0);
        let named = address.filter(|address| address.ip().is_none() || wildcard.is_empty());
        let numeric = text.parse::<IpAddr>().ok().map(|ip| ip.to_string());
        numeric.or(named.map(|address| format!("{wildcard}{}", address.host))).ok_or_else(|| {
            Error::new("names holds something that is no host name or IP address")
                .help("write each without a port, such as kme.example.net or 192.0.2.7")
        })
    })
}

fn own_certificate(fields: &Fields<'_>) -> Result<Option<[PathBuf; 2]>, Error> {
    if fields.get("etsi_cert").is_none() && fields.get("etsi_key").is_none() {
        return Ok(None);
    }
    Ok(Some([fields.require("etsi_cert")?.file()?, fields.require("etsi_key")?.file()?]))
}

fn add_name(names: &mut Names, document: &Document, item: &Item) -> Result<String, Error> {
    let name = document.text(item, "a name")?;
    names.add(name).map_err(|error| document.blame(item, error))?;
    Ok(name.to_owned())
}
