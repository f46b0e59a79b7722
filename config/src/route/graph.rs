//! Who is linked to whom.

use crate::Topology;

/// For each node, the ways out of it.
pub(super) struct Graph(Vec<Vec<Edge>>);

/// A link, seen from one end.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) link: usize,
    pub(super) to: usize,
    pub(super) flight_ps: u64,
}

impl Graph {
    pub(super) fn of(topology: &Topology) -> Self {
        let mut edges = vec![Vec::new(); topology.nodes.len()];
        for (link, described) in topology.links.iter().enumerate() {
            let flight_ps = (described.settings.link.flight_s() * 1e12) as u64;
            let [a, b] = described.ends;
            edges[a].push(Edge { link, to: b, flight_ps });
            edges[b].push(Edge { link, to: a, flight_ps });
        }
        Self(edges)
    }

    pub(super) fn nodes(&self) -> usize {
        self.0.len()
    }

    pub(super) fn edges(&self, node: usize) -> &[Edge] {
        &self.0[node]
    }

    /// The fewest hops from each node to `to` if every link worked, or `None` if nothing leads there.
    pub(super) fn hops_to(&self, to: usize) -> Vec<Option<u32>> {
        let mut hops = vec![None; self.nodes()];
        hops[to] = Some(0);
        let mut queue = std::collections::VecDeque::from([(to, 0)]);
        while let Some((node, so_far)) = queue.pop_front() {
            for edge in self.edges(node) {
                if hops[edge.to].is_none() {
                    hops[edge.to] = Some(so_far + 1);
                    queue.push_back((edge.to, so_far + 1));
                }
            }
        }
        hops
    }
}
