//! A lab's certificate authority, and a certificate for each of its members.
//!
//! The authority's key is never written down, so a lab's members are fixed when it is made.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;

use anyhow::{Context, Result};
use config::lab::{Lab, Member, Tokens};
use proto::Identity;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};

use crate::files::{self, SECRET};

/// Writes the authority's certificate, each member's certificate and key, and the web tokens.
///
/// `aliases` gives further host names by which applications may dial the node with that index.
pub(crate) fn issue(lab: &Lab, aliases: impl Fn(usize) -> Vec<String>) -> Result<()> {
    let mut params = params("qkdlab authority", "authority", Vec::new())?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    let authority = CertifiedIssuer::self_signed(params, new_key()?)?;
    fs::write(lab.ca(), authority.pem())?;

    let nodes = lab.topology.nodes.iter().flat_map(|node| {
        node.saes.iter().map(|sae| Member::Sae(sae)).chain([Member::Node(&node.name)])
    });
    for member in nodes.chain([Member::Controller, Member::Operator]) {
        certify(lab, member, &authority, &aliases)
            .with_context(|| format!("cannot write to {}", lab.home(member).display()))?;
    }
    let tokens = serde_json::to_string(&Tokens::random())?;
    for member in [Member::Controller, Member::Operator] {
        files::create(&lab.tokens_file(member), SECRET, &tokens)?;
    }
    Ok(())
}

fn certify(
    lab: &Lab,
    member: Member<'_>,
    authority: &Issuer<'_, KeyPair>,
    aliases: impl Fn(usize) -> Vec<String>,
) -> Result<()> {
    let identity = Identity::from(member);
    let mut hosts = match member {
        Member::Controller => vec![identity.server_name()],
        // Applications check a node by the host name that they dial.
        Member::Node(name) => {
            let host = &lab.manifest.nodes[name].etsi.address.host;
            let usual =
                [&identity.server_name(), host, "localhost", "127.0.0.1", "::1"].map(str::to_owned);
            [usual.into(), aliases(lab.topology.node(name)?)].concat()
        }
        Member::Operator | Member::Sae(_) => Vec::new(),
    };
    hosts.sort();
    hosts.dedup();
    let serves = (!hosts.is_empty()).then_some(ExtendedKeyUsagePurpose::ServerAuth);
    let mut params = params(identity.name(), identity.role(), hosts)?;
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages =
        serves.into_iter().chain([ExtendedKeyUsagePurpose::ClientAuth]).collect();
    params.use_authority_key_identifier_extension = true;
    let key = new_key()?;

    DirBuilder::new().recursive(true).mode(0o700).create(lab.home(member))?;
    fs::write(lab.cert(member), params.signed_by(&key, authority)?.pem())?;
    Ok(files::create(&lab.key(member), SECRET, &key.serialize_pem())?)
}

/// The default validity spans centuries, so nothing depends on the hosts' clocks.
fn params(name: &str, role: &str, hosts: Vec<String>) -> Result<CertificateParams> {
    let mut params = CertificateParams::new(hosts)?;
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::OrganizationalUnitName, role);
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(params)
}

/// P-256 is the one curve that every TLS client has, and the quickest to check.
fn new_key() -> Result<KeyPair> {
    Ok(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?)
}
