//! Finding a link by its name, or by its ends.

use std::collections::HashMap;

use crate::Error;
use crate::name::Names;

/// The links of a topology, by what users call them.
#[derive(Debug)]
pub(crate) struct LinkIndex {
    /// By their two nodes, the lower first. Each list is in the order of the file.
    by_ends: HashMap<[usize; 2], Vec<usize>>,
    names: Names,
    /// The link that has each of the `names`.
    named: Vec<usize>,
}

impl LinkIndex {
    /// For links with these ends, and no names yet.
    pub(crate) fn new(links: impl Iterator<Item = [usize; 2]>) -> Self {
        let mut by_ends = HashMap::<_, Vec<_>>::new();
        for (link, ends) in links.enumerate() {
            by_ends.entry(in_order(ends)).or_default().push(link);
        }
        Self { by_ends, names: Names::new("link"), named: Vec::new() }
    }

    pub(crate) fn add_name(&mut self, link: usize, name: &str) -> Result<(), Error> {
        self.names.add(name).map(|()| self.named.push(link))
    }

    pub(crate) fn called(&self, name: &str) -> Result<usize, Error> {
        let found = self.names.find(name).map(|place| self.named[place]);
        found.map_err(|unknown| match self.named[..] {
            [] => unknown.help("no link has a name; give its two ends"),
            _ => unknown,
        })
    }

    pub(crate) fn joining(&self, ends: [usize; 2]) -> &[usize] {
        self.by_ends.get(&in_order(ends)).map_or(&[], Vec::as_slice)
    }

    /// The link between two nodes, if there is any. Fails if there are several.
    pub(crate) fn only(&self, ends: [usize; 2]) -> Result<Option<usize>, Error> {
        let links = self.joining(ends);
        if links.len() < 2 {
            return Ok(links.first().copied());
        }
        let named = self.names.iter().zip(&self.named).filter(|entry| links.contains(entry.1));
        let names: Vec<_> = named.map(|(name, _)| format!("`{name}`")).collect();
        Err(Error::new(format!("{} links join those two nodes", links.len()))
            .help(format!("in place of the nodes, give one link's name: {}", names.join(", "))))
    }
}

fn in_order([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}
