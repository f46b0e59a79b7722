//! The limits of a topology, checked here so that each refusal can name an importer's cure.

use std::collections::HashMap;

use bb84::plan::limit_km;
use config::{Error, Override, Settings};

use crate::graph::{Graph, Link};
use crate::notes::{Notes, counted, grouped};

pub(crate) const MAX_NODES: usize = 10_000;
pub(crate) const MAX_LINKS: usize = 20_000;
pub(crate) const MAX_LENGTH_KM: f64 = 10_000.0;
pub(crate) const MAX_COORDINATE: f64 = 1e12;
const MAX_PARALLEL_LINKS: usize = 64;
const MAX_FILE_BYTES: usize = 2 << 20;
const MAX_NODES_ON_A_MACHINE: usize = 1000;

/// Refuses what a topology cannot hold, and notes what it can hold but not run.
pub(crate) fn check(graph: &Graph, notes: &mut Notes) -> Result<(), Error> {
    check_count(graph.links.len(), MAX_LINKS, "link")?;
    let mut parallel: HashMap<[usize; 2], usize> = HashMap::new();
    for link in &graph.links {
        let [a, b] = link.ends;
        let count = parallel.entry([a.min(b), a.max(b)]).or_default();
        *count += 1;
        if *count > MAX_PARALLEL_LINKS {
            let problem = format!("over {MAX_PARALLEL_LINKS} links join {}", graph.label(link));
            return Err(Error::new(problem).help("remove some from the file"));
        }
        check_link(graph, link)?;
    }
    note_reach(graph, notes);
    if graph.nodes.len() > MAX_NODES_ON_A_MACHINE {
        let [nodes, most] = [graph.nodes.len(), MAX_NODES_ON_A_MACHINE].map(grouped);
        notes.add(format!("there are {nodes} nodes, and one machine runs at most {most}"));
    }
    Ok(())
}

pub(crate) fn check_count(count: usize, most: usize, noun: &str) -> Result<(), Error> {
    if count <= most {
        return Ok(());
    }
    let (count, most) = (counted(count, noun), grouped(most));
    Err(Error::new(format!("there are {count}, and a topology holds at most {most}"))
        .help("import part of the network"))
}

/// The limit on values needs no check of its own: as they are written here, 500,000 take more room.
pub(crate) fn check_size(topology: &str) -> Result<(), Error> {
    if topology.len() <= MAX_FILE_BYTES {
        return Ok(());
    }
    Err(Error::new(format!("the topology would be larger than {} MiB", MAX_FILE_BYTES >> 20))
        .help("use a larger --max-km or shorter names, or import part of the network"))
}

fn check_link(graph: &Graph, link: &Link) -> Result<(), Error> {
    if link.km() > MAX_LENGTH_KM {
        let (label, km) = (graph.label(link), grouped(link.km().ceil() as usize));
        let most = grouped(MAX_LENGTH_KM as usize);
        return Err(Error::new(format!("link {label} is {km} km long, and the limit is {most}"))
            .help("put relays into it with `--max-km D`; or, for metres, use `--length-unit m`"));
    }
    for (name, value) in &link.settings {
        Override::new(name, &format!("{value:?}")).map_err(|error| {
            Error::new(format!("on link {}, {}", graph.label(link), error.problem()))
                .help("correct the value that it comes from, or remove it")
        })?;
    }
    Ok(())
}

fn note_reach(graph: &Graph, notes: &mut Notes) {
    let Some(reach_km) = limit_km(&Settings::default().link) else { return };
    let has_rate = |link: &Link| link.settings.iter().any(|setting| setting.0 == "key_rate_bps");
    let long = graph.links.iter().filter(|link| link.km() > reach_km && !has_rate(link)).count();
    if long > 0 {
        notes.add(format!(
            "default devices make no key beyond {reach_km:.1} km, which rules out {}; \
             put relays in, as with `--max-km 50`",
            counted(long, "link")
        ));
    }
}
