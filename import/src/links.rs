//! From a file's edges to fibers: none from a node to itself, and one for two directions.

use std::collections::{HashMap, VecDeque};

use crate::graph::{Eavesdropper, Graph, Link};
use crate::notes::{Notes, counted};

pub(crate) fn simplify(graph: &mut Graph, notes: &mut Notes) {
    let mut links: Vec<Link> = Vec::new();
    let mut awaiting_reverse: HashMap<[usize; 2], VecDeque<usize>> = HashMap::new();
    let (mut loops, mut disagreeing, mut joined) = (Vec::new(), Vec::new(), 0);
    for link in std::mem::take(&mut graph.links) {
        let [from, to] = link.ends;
        if from == to {
            loops.push(graph.nodes[from].name.clone());
        } else if !link.is_directed {
            links.push(link);
        } else if let Some(first) = awaiting_reverse.entry([to, from]).or_default().pop_front() {
            if disagree(&links[first], &link) {
                disagreeing.push(graph.label(&links[first]));
            }
            fill_gaps(&mut links[first], link);
            joined += 1;
        } else {
            awaiting_reverse.entry(link.ends).or_default().push_back(links.len());
            links.push(link);
        }
    }
    graph.links = links;
    notes.add_list("dropped links from a node to itself, at", &loops);
    if joined > 0 {
        notes.add(format!("joined the two directions of {}", counted(joined, "link")));
    }
    notes.add_list("kept the first direction's values where the two differ", &disagreeing);
}

fn disagree(link: &Link, reverse: &Link) -> bool {
    let differ = |one: Option<f64>, other: Option<f64>| one.zip(other).is_some_and(|(a, b)| a != b);
    let tapped = |link: &Link| link.eavesdropper.map(|eavesdropper| eavesdropper.fraction);
    differ(link.length_km, reverse.length_km)
        || differ(tapped(link), tapped(reverse))
        || reverse.settings.iter().any(|&(name, value)| differ(setting(link, name), Some(value)))
}

/// Gives `link` whatever only its `reverse` says.
fn fill_gaps(link: &mut Link, reverse: Link) {
    link.length_km = link.length_km.or(reverse.length_km);
    let from_other_end = |eavesdropper: Eavesdropper| Eavesdropper {
        distance_km: link.km() - eavesdropper.distance_km,
        ..eavesdropper
    };
    link.eavesdropper = link.eavesdropper.or(reverse.eavesdropper.map(from_other_end));
    for (name, value) in reverse.settings {
        if setting(link, name).is_none() {
            link.settings.push((name, value));
        }
    }
}

fn setting(link: &Link, name: &str) -> Option<f64> {
    link.settings.iter().find(|setting| setting.0 == name).map(|setting| setting.1)
}
