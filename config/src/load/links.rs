//! The `defaults` and `links` sections.

use super::fields::{Field, Fields};
use super::nodes::Nodes;
use crate::link_index::LinkIndex;
use crate::{Error, Link, Override, Settings, format};

/// The most links in a network.
const MAX_LINKS: usize = 20_000;
/// The most links between the same two nodes.
const MAX_PARALLEL: usize = 64;

pub(super) struct Links {
    pub(super) list: Vec<Link>,
    pub(super) index: LinkIndex,
}

pub(super) fn read(
    section: Field<'_>,
    defaults: Option<Field<'_>>,
    nodes: &Nodes,
    overrides: &[Override],
) -> Result<Links, Error> {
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
    let list = section.each(&format::LINK, |fields| {
        let endpoints = fields.require("endpoints")?;
        let ends = ends(endpoints, nodes)?;
        let name = fields.optional("name", |field| field.parse(|name| Ok(name.to_owned())))?;
        let mut settings = base.clone();
        settings.apply(&settings_in(&fields)?)?;
        let via = fields.optional("via", |field| via(field, ends, nodes))?.flatten();
        settings.link.source.pairs.has_own_site = via.is_some();
        let has_fixed_rate = settings.has_fixed_rate();
        let settings = settings.with(overrides).map_err(|error| fields.blame(error));
        let length = match fields.get("length_km").or(default_length) {
            Some(length) => length,
            None if settings.as_ref().map_or(has_fixed_rate, Settings::has_fixed_rate) => endpoints,
            None => fields.require("length_km")?,
        };
        let settings = settings?;
        // A link that is given by its rate needs no photons from anywhere.
        let via = via.filter(|_| !settings.is_rated());
        Ok(Link { ends, name, via, settings, item: length.entry.key.id })
    })?;
    let mut links = Links { index: LinkIndex::new(list.iter().map(|link| link.ends)), list };
    for (link, item) in section.list()?.iter().enumerate() {
        links.name(link).map_err(|error| section.document.blame(item, error))?;
    }
    Ok(links)
}

impl Links {
    /// The link that a fault gives by its name, or by its two ends.
    pub(super) fn find(&self, field: Field<'_>, nodes: &Nodes) -> Result<usize, Error> {
        if field.is_text() {
            return field.parse(|name| self.index.called(name));
        }
        let missing = || Error::new("there is no such link").help("name the two ends of one");
        let found = self.index.only(ends(field, nodes)?);
        found.and_then(|link| link.ok_or_else(missing)).map_err(|error| field.blame(error))
    }

    /// Enters a link's name in the index. If it needs one and has none, it gets its number.
    fn name(&mut self, link: usize) -> Result<(), Error> {
        let Link { ends, name, .. } = &mut self.list[link];
        let parallel = self.index.joining(*ends).len();
        if parallel > MAX_PARALLEL {
            return Err(Error::new(format!("{parallel} links join the same two nodes"))
                .help(format!("list at most {MAX_PARALLEL}")));
        } else if parallel > 1 {
            name.get_or_insert_with(|| (link + 1).to_string());
        }
        name.as_ref().map_or(Ok(()), |name| self.index.add_name(link, name))
    }
}

fn settings_in(fields: &Fields<'_>) -> Result<Vec<Override>, Error> {
    let mut settings = Vec::new();
    for field in fields.iter() {
        match field.entry.name {
            "endpoints" | "name" | "via" => {}
            name @ ("length_km" | "key_rate_bps") => settings.push(field.setting(name)?),
            group => {
                for member in field.entries()? {
                    settings.push(member.setting(&format!("{group}.{}", member.entry.name))?);
                }
            }
        }
    }
    Ok(settings)
}

/// The node that holds a link's source, unless that is the first of its `ends`.
fn via(field: Field<'_>, ends: [usize; 2], nodes: &Nodes) -> Result<Option<usize>, Error> {
    let node = field.parse(|name| nodes.names.find(name))?;
    if node == ends[1] {
        let error = Error::new("the source cannot be at the second endpoint");
        return Err(field.blame(error.help("swap the two endpoints")));
    }
    Ok((node != ends[0]).then_some(node))
}

fn ends(endpoints: Field<'_>, nodes: &Nodes) -> Result<[usize; 2], Error> {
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
