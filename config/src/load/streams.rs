//! The `etsi004` section.

use std::collections::HashMap;

use super::fields::Field;
use super::nodes::Nodes;
use crate::{Error, format};

/// Each application's default partner, or `None` if nothing turns key streams on.
pub(super) fn read(
    section: Option<Field<'_>>,
    nodes: &Nodes,
) -> Result<Option<HashMap<String, String>>, Error> {
    let Some(section) = section else {
        return Ok(nodes.list.iter().any(|node| node.etsi004_port.is_some()).then(HashMap::new));
    };
    let saes: Vec<_> = nodes.sae_names.iter().collect();
    let sae = |name: &str| nodes.sae_names.find(name).map(|index| saes[index].to_owned());
    let entries = section.fields(&format::ETSI004)?.optional("peers", Field::entries)?;
    let mut peers = HashMap::new();
    for field in entries.unwrap_or_default() {
        let own = sae(field.entry.name).map_err(|error| field.blame(error))?;
        peers.insert(own, field.parse(sae)?);
    }
    Ok(Some(both_ways(peers)))
}

/// Gives an application that has no entry the partner that names it, if only one does.
fn both_ways(mut peers: HashMap<String, String>) -> HashMap<String, String> {
    let mut named_by = HashMap::<_, Vec<_>>::new();
    for (sae, partner) in &peers {
        named_by.entry(partner.clone()).or_default().push(sae.clone());
    }
    for (sae, others) in named_by {
        if let Ok([only]) = <[String; 1]>::try_from(others) {
            peers.entry(sae).or_insert(only);
        }
    }
    peers
}
