//! An authority that signs some members' certificates, and is then forgotten.

use anyhow::Result;
use proto::Identity;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, KeyPair, KeyUsagePurpose,
};

pub(super) struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub(super) fn new() -> Result<Self> {
        // Clients find an issuer by its name, and may trust several labs' authorities.
        let name = format!("qkdlab authority {:08x}", rand::random::<u32>());
        let mut params = params(&name, "authority", Vec::new())?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        Ok(Self(CertifiedIssuer::self_signed(params, new_key()?)?))
    }

    pub(super) fn pem(&self) -> String {
        self.0.pem()
    }

    /// A certificate and its key, in PEM. It may serve only if it has `hosts`.
    pub(super) fn certify(&self, identity: &Identity, hosts: Vec<String>) -> Result<[String; 2]> {
        let serves = (!hosts.is_empty()).then_some(ExtendedKeyUsagePurpose::ServerAuth);
        let mut params = params(identity.name(), identity.role(), hosts)?;
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages =
            serves.into_iter().chain([ExtendedKeyUsagePurpose::ClientAuth]).collect();
        params.use_authority_key_identifier_extension = true;
        let key = new_key()?;
        Ok([params.signed_by(&key, &self.0)?.pem(), key.serialize_pem()])
    }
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
