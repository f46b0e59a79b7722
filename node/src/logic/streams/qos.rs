//! What a stream is granted, of the quality of service that an application asks for.

use config::Etsi;
use proto::pb::StreamQos;

/// The one kind of metadata.
const JSON: &str = "application/json";
const MAX_TIMEOUT_MS: u32 = Etsi::MAX_WAIT_S as u32 * 1000;
/// A week, so that streams which nobody closes do make room again.
const MAX_TTL_S: u32 = 604_800;

/// The nearest to a request that a route can give.
#[derive(Debug, PartialEq)]
pub(crate) struct Terms {
    pub(crate) qos: StreamQos,
    /// False for a counter-offer.
    pub(crate) are_met: bool,
}

impl Terms {
    /// With this, a reply fits in one TLS record, as ETSI's C client needs it to.
    pub(crate) const MAX_CHUNK_BYTES: u32 = 16_000;

    /// The terms for `asked`, on a route that makes `route_bps` of key.
    ///
    /// A timeout or TTL of 0 takes its value from `defaults`. One that is too long is shortened,
    /// which is no reason to refuse a stream.
    pub(crate) fn new(asked: &StreamQos, route_bps: f64, defaults: &Etsi) -> Self {
        let given_or = |given: u32, default: f64| match given {
            0 => default.ceil() as u32,
            given => given,
        };
        let mut qos = StreamQos {
            chunk_bytes: given_or(asked.chunk_bytes, defaults.key_bits as f64 / 8.0)
                .min(Self::MAX_CHUNK_BYTES),
            timeout_ms: given_or(asked.timeout_ms, defaults.wait_s * 1e3).min(MAX_TIMEOUT_MS),
            ttl_s: given_or(asked.ttl_s, defaults.collect_within_s).min(MAX_TTL_S),
            ..asked.clone()
        };
        let route_bps = route_bps as u32;
        if qos.min_bps > route_bps {
            qos.min_bps = route_bps;
            qos.max_bps = qos.max_bps.min(route_bps);
        }
        if !qos.metadata_mimetype.is_empty() && !qos.metadata_mimetype.eq_ignore_ascii_case(JSON) {
            qos.metadata_mimetype = JSON.to_owned();
        }
        let are_met = qos.chunk_bytes == asked.chunk_bytes
            && qos.min_bps == asked.min_bps
            && qos.metadata_mimetype == asked.metadata_mimetype;
        Self { qos, are_met }
    }

    /// Whether another node could have granted `qos`.
    pub(crate) fn allow(qos: &StreamQos) -> bool {
        Self::new(qos, f64::INFINITY, &Etsi::default()).qos == *qos
    }
}
