//! Requests for certificates, by which a key stays on the host that made it.

use std::fs;
use std::path::{Path, PathBuf};

use rcgen::{CertificateParams, DnType, PublicKeyData};
use x509_parser::pem::parse_x509_pem;
use x509_parser::prelude::{FromDer, X509CertificationRequest, X509Error};

use super::certificate::{USABLE_KEYS, fingerprint, problem_in, read_pem, unsupported_key};
use super::key_file::{cannot_write, key_pair, unusable};
use super::security::{AGGREGATOR, AGGREGATOR_NAME, files, site_holder};
use crate::runtime::RunError;

const UNCHECKED_SIGNATURE: &str = "it is signed with a hash that cannot be checked for its kind of key; make the request again with SHA-256, as by `openssl req -sha256`";

/// A request in PKCS #10 for [`Authority`](super::Authority) to sign. It holds no secret.
#[derive(Debug, Clone)]
pub struct SigningRequest {
    file: PathBuf,
    name: String,
    /// A SubjectPublicKeyInfo in DER.
    pub(super) public_key: Vec<u8>,
}

impl SigningRequest {
    /// Writes `site-<name>.csr` into a folder, for the site's key there, made now if there is none.
    pub fn for_site(folder: impl AsRef<Path>, name: &str) -> Result<Self, RunError> {
        Self::write(folder.as_ref(), &site_holder(name), name)
    }

    /// Writes `aggregator.csr` into a folder, for the key there, made now if there is none.
    pub fn for_aggregator(folder: impl AsRef<Path>) -> Result<Self, RunError> {
        Self::write(folder.as_ref(), AGGREGATOR, AGGREGATOR_NAME)
    }

    /// Reads a request and checks its signature. Only its common name and its key are used.
    pub fn read(file: impl AsRef<Path>) -> Result<Self, RunError> {
        let file = file.as_ref();
        let damaged = || problem_in(file, "its request is damaged; copy the file again".into());
        let text = read_pem(file, "CERTIFICATE REQUEST")?;
        let (_, pem) = parse_x509_pem(text.as_bytes()).map_err(|_| damaged())?;
        let (_, request) =
            X509CertificationRequest::from_der(&pem.contents).map_err(|_| damaged())?;

        let content = &request.certification_request_info;
        if let Some(kind) = unsupported_key(&content.subject_pki) {
            return Err(problem_in(
                file,
                format!(
                    "it is for {kind}, which is not supported; make the request with {USABLE_KEYS}"
                ),
            ));
        }
        request.verify_signature().map_err(|error| match error {
            X509Error::SignatureUnsupportedAlgorithm => {
                problem_in(file, UNCHECKED_SIGNATURE.into())
            }
            _ => damaged(),
        })?;

        let name = content.subject.iter_common_name().find_map(|name| name.as_str().ok());
        let name = name.ok_or_else(|| problem_in(file, "it has no common name".into()))?;
        Ok(Self {
            file: file.into(),
            name: name.into(),
            public_key: content.subject_pki.raw.into(),
        })
    }

    /// Where it is stored.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The site that it is for, or `None` for the aggregator.
    pub fn site(&self) -> Option<&str> {
        (self.name != AGGREGATOR_NAME).then_some(&self.name)
    }

    /// The SHA-256 hash of its public key, for its maker and the authority to compare.
    pub fn key_fingerprint(&self) -> String {
        fingerprint(&self.public_key)
    }

    fn write(folder: &Path, holder: &str, name: &str) -> Result<Self, RunError> {
        fs::create_dir_all(folder).map_err(cannot_write(folder))?;
        let [_, key_file] = files(folder, holder);
        let pair = key_pair(&key_file)?;

        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, name);
        let request = parameters.serialize_request(&pair).map_err(unusable)?;
        let file = key_file.with_extension("csr");
        fs::write(&file, request.pem().map_err(unusable)?).map_err(cannot_write(&file))?;
        Ok(Self { file, name: name.into(), public_key: pair.subject_public_key_info() })
    }
}
