//! Which route a key takes, and why there may be none.

use std::sync::Arc;

use qkdlab_config::{LinkView, NoRoute, Router, Topology};

/// From `a` to `d`: directly (link 0), or through `b` (1 and 2), or through `c` (3 and 4).
fn route(
    lengths: [u32; 5],
    to: usize,
    view: impl Fn(usize) -> LinkView,
) -> Result<Vec<usize>, NoRoute> {
    let ends = ["a, d", "a, b", "d, b", "a, c", "c, d"];
    let links = ends.iter().zip(lengths);
    let links = links.map(|(ends, km)| format!("- {{ endpoints: [{ends}], length_km: {km} }}\n"));
    let text = format!("nodes: [a, b, c, d, e]\nlinks:\n{}", links.collect::<String>());
    let topology = Topology::parse(&text, "net.yaml", &[]).expect("the topology is valid");
    Router::new(Arc::new(topology)).quickest([0, to], 1000, view).map(|route| route.links)
}

fn empty(_: usize) -> LinkView {
    LinkView::EMPTY
}

#[test]
fn the_slowest_link_decides_because_all_work_at_once() {
    assert_eq!(route([30, 28, 28, 5, 29], 3, empty), Ok(vec![1, 2]));
    assert_eq!(route([27, 28, 28, 5, 29], 3, empty), Ok(vec![0]));
}

#[test]
fn of_equally_slow_routes_the_shorter_wins() {
    assert_eq!(route([40, 20, 20, 20, 5], 3, empty), Ok(vec![3, 4]));
    assert_eq!(route([0, 0, 0, 0, 0], 3, empty), Ok(vec![0]));
}

#[test]
fn stored_key_makes_a_long_link_quick() {
    let stocked = |link| LinkView::Up { stored_bits: if link == 0 { 1000 } else { 0 } };
    assert_eq!(route([60, 10, 10, 10, 10], 3, stocked), Ok(vec![0]));
}

#[test]
fn links_that_are_down_or_too_long_are_skipped() {
    let view = |link| if link == 1 { LinkView::Down("cut".into()) } else { empty(link) };
    assert_eq!(route([80, 10, 10, 60, 60], 3, view), Ok(vec![3, 4]));
}

#[test]
fn the_lack_of_a_route_is_explained() {
    assert!(matches!(route([1; 5], 4, empty), Err(NoRoute::Disconnected(_))));
    let outage = route([1; 5], 3, |_| LinkView::Down("node d is down".into())).unwrap_err();
    assert_eq!(outage.to_string(), "there is no route from a to d: node d is down");
    let too_long = route([80; 5], 3, empty).unwrap_err().to_string();
    assert!(
        too_long.starts_with("link a–d is too long to make a key\n  net.yaml:3: "),
        "{too_long}"
    );
}
