//! New private keys.

use rcgen::{CertificateParams, DistinguishedName, Error, KeyPair, PKCS_ECDSA_P256_SHA256};

/// Every client and authority takes P-256, and a handshake with it costs far less than with
/// rcgen's default, P-384.
pub(super) fn generate() -> Result<KeyPair, Error> {
    KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)
}

/// A new key as PEM, and the request for its certificate as DER.
pub(super) fn with_signing_request(name: &str) -> Result<(String, Vec<u8>), Error> {
    let (key, mut parameters) = (generate()?, CertificateParams::new([name.to_owned()])?);
    parameters.distinguished_name = DistinguishedName::new();
    Ok((key.serialize_pem(), parameters.serialize_request(&key)?.der().to_vec()))
}
