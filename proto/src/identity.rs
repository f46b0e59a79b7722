//! Who is at the other end of a connection.

use config::lab::Member;
use sha2::{Digest, Sha256};
use tonic::{Request, Status};

use crate::subject::Subject;

/// The one role that a certificate names: its organisational unit is the role, and its common
/// name is the name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Identity {
    /// The controller's process.
    Controller,
    /// The person who runs the lab.
    Operator,
    /// A node's process.
    Node(String),
    /// An application.
    Sae(String),
}

impl Identity {
    /// Reads a DER certificate that TLS has already checked against the lab's authority.
    pub fn from_certificate(der: &[u8]) -> Option<Self> {
        let subject = Subject::of_certificate(der)?;
        let name = subject.common_name()?;
        let role = subject.organisational_unit()?;
        [Self::Controller, Self::Operator, Self::Node(name.clone()), Self::Sae(name)]
            .into_iter()
            .find(|identity| identity.role() == role)
    }

    /// The application that a certificate names, if TLS has checked it against the lab's authority
    /// and the user's own. The user's need give no role, and every one of the lab's gives one.
    #[doc(hidden)]
    pub fn application_in(der: &[u8]) -> Option<String> {
        match Self::from_certificate(der) {
            None | Some(Self::Sae(_)) => Subject::of_certificate(der)?.common_name(),
            Some(_) => None,
        }
    }

    /// The name of the node that made `request`. Any other caller is refused.
    pub fn require_node<T>(request: &Request<T>) -> Result<String, Status> {
        match Self::of(request) {
            Some(Self::Node(name)) => Ok(name),
            _ => Err(Status::permission_denied("only a node may call this")),
        }
    }

    /// Refuses any caller but the operator.
    pub fn require_operator<T>(request: &Request<T>) -> Result<(), Status> {
        match Self::of(request) {
            Some(Self::Operator) => Ok(()),
            _ => Err(Status::permission_denied("only the operator may call this")),
        }
    }

    /// The certificate's organisational unit.
    pub fn role(&self) -> &'static str {
        match self {
            Self::Controller => "controller",
            Self::Operator => "operator",
            Self::Node(_) => "node",
            Self::Sae(_) => "sae",
        }
    }

    /// The certificate's common name.
    pub fn name(&self) -> &str {
        match self {
            Self::Node(name) | Self::Sae(name) => name,
            _ => self.role(),
        }
    }

    /// The DNS name by which a gRPC client checks this server, wherever it runs.
    pub fn server_name(&self) -> String {
        let digest = Sha256::digest(self.name());
        format!("{}.{}.qkdlab.invalid", hex::encode(&digest[..16]), self.role())
    }

    /// Whoever made `request`.
    pub fn of<T>(request: &Request<T>) -> Option<Self> {
        Self::from_certificate(request.peer_certs()?.first()?)
    }
}

impl From<Member<'_>> for Identity {
    fn from(member: Member<'_>) -> Self {
        match member {
            Member::Controller => Self::Controller,
            Member::Operator => Self::Operator,
            Member::Node(name) => Self::Node(name.to_owned()),
            Member::Sae(name) => Self::Sae(name.to_owned()),
        }
    }
}
