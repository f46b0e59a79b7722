//! The gRPC services of qkdlab, and the mutual TLS that carries them.

mod clock;
mod common;
mod control;
mod credentials;
mod duplex;
mod forecast;
mod identity;
mod link;
mod listener;
mod pem;
mod refusals;
mod report;
mod round_fields;
mod routes;
mod socket;
mod subject;
mod transport;
mod under_way;

#[doc(hidden)]
pub use clock::NetworkClock;
pub use credentials::Credentials;
pub use duplex::Duplex;
#[doc(hidden)]
pub use forecast::{OVERTAKEN_SHARE, WORTH_WAITING};
pub use identity::Identity;
pub use listener::{TlsListener, TlsStream, listen};
#[doc(hidden)]
pub use pem::{Authorities, Certified};
pub use round_fields::{mix_fields, round_field_names, round_fields};
pub use transport::{MAX_MESSAGE_BYTES, describe, server};
#[doc(hidden)]
pub use under_way::{SMALL_KEY_BITS, lane_of};

/// The messages and services of the `.proto` files.
///
/// Later releases add fields and variants, as gRPC allows. So build a message with
/// `..Default::default()`, and match with a last arm.
#[expect(missing_docs, reason = "the .proto files are the documentation")]
#[allow(clippy::use_self, clippy::large_enum_variant, reason = "generated code")]
pub mod pb {
    tonic::include_proto!("qkdlab.v1");
}
