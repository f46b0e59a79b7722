//! Where lengths come from, and when they are not believed.

use qkdlab_import::Options;
use serde_json::{Value, json};

use crate::{assert_refused, imported, lone_edge, pair};

fn at(from: [f64; 2], to: [f64; 2]) -> [Value; 2] {
    [from, to].map(|position| json!({ "pos": position }))
}

#[test]
fn a_lengths_name_gives_its_unit() {
    for (name, km) in
        [("Length", 10.0), ("distanceKm", 10.0), ("dist_m", 0.01), ("length (mi)", 16.09344)]
    {
        assert_eq!(
            imported(&lone_edge(json!({ name: "10" })), &Options::default()).lengths_km(),
            [km]
        );
    }
}

#[test]
fn a_weight_is_a_length_only_if_the_user_says_so() {
    let file = lone_edge(json!({ "weight": 2500 }));
    assert_refused(&file, &Options::default(), "--length-attribute");
    let length_attribute = Some("weight".to_owned());
    let options = Options { length_attribute, length_unit_km: Some(1e-3), ..Options::default() };
    assert_eq!(imported(&file, &options).lengths_km(), [2.5]);
    assert_refused(&lone_edge(json!({ "dist": 1 })), &options, "no edge has an attribute `weight`");
}

#[test]
fn the_great_circle_takes_the_short_way_round() {
    let nodes = [179.5, -179.5].map(|east| json!({ "lon": east, "lat": 0 }));
    assert_eq!(imported(&pair(nodes, json!({})), &Options::default()).lengths_km(), [111.195]);
}

#[test]
fn a_node_without_coordinates_is_named_and_its_links_take_the_default() {
    for unplaced in [json!({ "name": "hub" }), json!({ "name": "hub", "lon": 0, "lat": 0 })] {
        let file = pair([json!({ "lon": 8.5, "lat": 50 }), unplaced], json!({}));
        assert_refused(&file, &Options::default(), "no coordinates for hub");
        let options = Options { default_km: Some(12.0), ..Options::default() };
        assert_eq!(imported(&file, &options).lengths_km(), [12.0]);
    }
}

#[test]
fn coordinates_of_no_stated_kind_measure_only_with_a_flag() {
    let file = pair(at([0.5, 0.0], [0.5, 1.0]), json!({}));
    assert_refused(&file, &Options::default(), "--degrees");
    let degrees = Options { degrees: true, ..Options::default() };
    assert_eq!(imported(&file, &degrees).lengths_km(), [111.195]);
    let plane = Options { km_per_unit: Some(3.0), ..Options::default() };
    assert_eq!(imported(&file, &plane).lengths_km(), [3.0]);
}

#[test]
fn a_drawing_is_not_taken_for_degrees_whatever_it_is_called() {
    let nodes = [200, 300].map(|north| json!({ "longitude": 40, "latitude": north }));
    assert_refused(&pair(nodes, json!({})), &Options::default(), "beyond the range of degrees");
}

#[test]
fn great_circles_between_a_drawings_points_are_not_believed() {
    let drawing = || at([40.0, 200.0], [40.0, 210.0]);
    let file = pair(drawing(), json!({ "dist": 1112.3 }));
    assert_refused(&file, &Options::default(), "lengths mean nothing");
    let plane = Options { km_per_unit: Some(2.0), ..Options::default() };
    assert_eq!(imported(&file, &plane).lengths_km(), [20.0]);
    let own_length = pair(drawing(), json!({ "dist": 35 }));
    assert_eq!(imported(&own_length, &Options::default()).lengths_km(), [35.0]);
}

#[test]
fn metres_are_not_taken_for_km_where_the_map_tells() {
    let file = pair(at([8.5, 50.0], [8.5, 50.01]), json!({ "length": 1300 }));
    assert_refused(&file, &Options::default(), "--length-unit m");
}

#[test]
fn values_that_no_link_can_have_are_refused() {
    for (edge, words) in [
        (json!({ "dist": -1 }), "`dist` of edge 1 is negative"),
        (json!({ "dist": "12,5" }), "is not a number"),
        (json!({ "dist": "1e999" }), "is not a number"),
        (json!({ "dist": 10_001 }), "--max-km"),
        (json!({ "dist": 1, "loss_db_per_km": -1 }), "on link 0–1, fiber.loss_db_per_km"),
    ] {
        assert_refused(&lone_edge(edge), &Options::default(), words);
    }
}
