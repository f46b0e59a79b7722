//! The `defaults` and `links` sections.

use std::collections::HashSet;

use super::fields::{Field, Fields};
use super::nodes::Nodes;
use crate::{Error, Link, Override, Settings, format};

/// The most links in a network.
const MAX_LINKS: usize = 20_000;

pub(super) fn read(
    section: Field<'_>,
    defaults: Option<Field<'_>>,
    nodes: &Nodes,
    overrides: &[Override],
) -> Result<Vec<Link>, Error> {
    let count = section.list()?.len();
    if count > MAX_LINKS {
        let error = Error::new(format!("there are {count} links"));
        return Err(section.blame(error.help(format!("list at most {MAX_LINKS}"))));
    }
    let mut base = Settings::default();
    let mut default_length = None;
    if let Some(defaults) = defaults {
        let fields = defaults.fields(&format::DEFAULTS)?;
        base.apply(&settings_in(&fields)?)?;
        default_length = fields.get("length_km");
    }
    let mut pairs = HashSet::new();
    section.each(&format::LINK, |fields| {
        let endpoints = fields.require("endpoints")?;
        let ends @ [a, b] = ends(endpoints, nodes)?;
        if !pairs.insert([a.min(b), a.max(b)]) {
            let [a, b] = ends.map(|end| &nodes.list[end].name);
            let error = Error::new(format!("the link between {a} and {b} appears twice"));
            return Err(endpoints.blame(error.help("remove one; a link carries keys both ways")));
        }
        let mut settings = base.clone();
        settings.apply(&settings_in(&fields)?)?;
        let length = fields.get("length_km").or(default_length);
        let length = length.map_or_else(|| fields.require("length_km"), Ok)?;
        let settings = settings.with(overrides).map_err(|error| fields.blame(error))?;
        Ok(Link { ends, settings, item: length.entry.key.id })
    })
}

fn settings_in(fields: &Fields<'_>) -> Result<Vec<Override>, Error> {
    let mut settings = Vec::new();
    for field in fields.iter() {
        match field.entry.name {
            "endpoints" => {}
            "length_km" => settings.push(field.setting("length_km")?),
            group => {
                for member in field.entries()? {
                    settings.push(member.setting(&format!("{group}.{}", member.entry.name))?);
                }
            }
        }
    }
    Ok(settings)
}

pub(super) fn ends(endpoints: Field<'_>, nodes: &Nodes) -> Result<[usize; 2], Error> {
    let document = endpoints.document;
    let [first, second] = endpoints.list()? else {
        let error = Error::new("a link needs exactly two endpoints");
        return Err(endpoints.blame(error.help("write `endpoints: [sender, receiver]`")));
    };
    let node = |item| {
        let name = document.text(item, "an endpoint")?;
        nodes.names.find(name).map_err(|error| document.blame(item, error))
    };
    let (sender, receiver) = (node(first)?, node(second)?);
    if sender == receiver {
        let error = Error::new(format!("a link joins {} to itself", nodes.list[sender].name));
        return Err(endpoints.blame(error.help("name two different nodes")));
    }
    Ok([sender, receiver])
}
