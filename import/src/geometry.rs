//! Distances on the Earth and on a plane.

/// `[east, north]`. In degrees, that is longitude and latitude.
pub(crate) type Point = [f64; 2];

/// The mean radius.
const EARTH_RADIUS_KM: f64 = 6371.0088;

/// Maps of the Pacific count longitude on to 360.
pub(crate) fn could_be_degrees([east, north]: Point) -> bool {
    (-180.0..=360.0).contains(&east) && (-90.0..=90.0).contains(&north)
}

/// The haversine formula: hav θ = hav Δφ + cos φ₁ cos φ₂ hav Δλ, for the angle θ between two
/// points with latitudes φ and longitudes λ.
pub(crate) fn great_circle_km(ends: [Point; 2]) -> f64 {
    let [[from_east, from_north], [to_east, to_north]] = ends.map(|end| end.map(f64::to_radians));
    let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
    let of_angle = haversine(to_north - from_north)
        + from_north.cos() * to_north.cos() * haversine(to_east - from_east);
    2.0 * EARTH_RADIUS_KM * of_angle.clamp(0.0, 1.0).sqrt().asin()
}

pub(crate) fn straight_distance([from, to]: [Point; 2]) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

/// The point a `share` of the way along the straight line that a map draws between two others.
pub(crate) fn between([from, to]: [Point; 2], share: f64) -> Point {
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}
