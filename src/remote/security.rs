//! Who an end is, and whom it trusts.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use tonic::transport::{Certificate, Identity};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use crate::runtime::RunError;

pub(super) const AUTHORITY: &str = "ca";
pub(super) const AGGREGATOR: &str = "aggregator";

/// An end's certificate and key, and the authority that it trusts.
#[derive(Clone)]
pub struct Security(pub(super) Option<Credentials>);

#[derive(Clone)]
pub(super) struct Credentials {
    pub(super) authority: Certificate,
    pub(super) identity: Identity,
}

/// The certificate's and the key's file in a folder of certificates.
pub(super) fn files(folder: &Path, holder: &str) -> [PathBuf; 2] {
    ["pem", "key"].map(|extension| folder.join(format!("{holder}.{extension}")))
}

pub(super) fn site_holder(site: &str) -> String {
    format!("site-{}", crate::paths::stem(site))
}

fn certified_sites(folder: &Path) -> BTreeSet<String> {
    let site = |entry: std::fs::DirEntry| {
        Some(entry.file_name().to_str()?.strip_prefix("site-")?.strip_suffix(".pem")?.into())
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().filter_map(site).collect()
}

impl Security {
    /// From `ca.pem`, `aggregator.pem` and `aggregator.key` in a folder.
    pub fn for_aggregator(folder: impl AsRef<Path>) -> Result<Self, RunError> {
        Self::in_folder(folder.as_ref(), AGGREGATOR)
    }

    /// From `ca.pem`, `site-<name>.pem` and `site-<name>.key` in a folder.
    pub fn for_site(folder: impl AsRef<Path>, name: &str) -> Result<Self, RunError> {
        let folder = folder.as_ref();
        let holder = site_holder(name);
        let others = certified_sites(folder);
        if !others.is_empty() && !files(folder, &holder)[0].exists() {
            return Err(RunError::Setup(format!(
                "{} has no certificate for site `{name}`, but for {}; give this site's name with --site, or have `fedheat certs` issue one",
                folder.display(),
                crate::wording::list(others)
            )));
        }
        Self::in_folder(folder, &holder)
    }

    /// From any PEM files. A site's certificate must have its name as the common name or a DNS name.
    pub fn from_files(
        authority: impl AsRef<Path>,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self, RunError> {
        let identity = Identity::from_pem(
            read_pem(certificate.as_ref(), "CERTIFICATE")?,
            read_pem(key.as_ref(), "PRIVATE KEY")?,
        );
        let authority = Certificate::from_pem(read_pem(authority.as_ref(), "CERTIFICATE")?);
        Ok(Self(Some(Credentials { authority, identity })))
    }

    /// No encryption and no proof of identity: anyone who can connect can read, and claim any name.
    pub fn plaintext() -> Self {
        Self(None)
    }

    fn in_folder(folder: &Path, holder: &str) -> Result<Self, RunError> {
        let [authority, _] = files(folder, AUTHORITY);
        let [certificate, key] = files(folder, holder);
        Self::from_files(authority, certificate, key)
    }
}

pub(super) fn read_pem(path: &Path, label: &str) -> Result<String, RunError> {
    let fail = |problem: String| {
        RunError::Setup(format!("{}: {problem}; `fedheat certs` makes such files", path.display()))
    };
    let text = std::fs::read_to_string(path).map_err(|error| fail(error.to_string()))?;
    if text.contains(&format!("{label}-----")) {
        Ok(text)
    } else {
        Err(fail(format!("it holds no {} in PEM form", label.to_lowercase())))
    }
}

/// Leaves the key out.
impl std::fmt::Debug for Security {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.0.is_some() { "MutualTls" } else { "Plaintext" })
    }
}

/// The common names and DNS names of a certificate that TLS has verified.
pub(super) fn names_in(certificate: &[u8]) -> Vec<String> {
    let Ok((_, certificate)) = X509Certificate::from_der(certificate) else { return Vec::new() };
    let common = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());

    let alternatives = certificate
        .subject_alternative_name()
        .ok()
        .flatten()
        .into_iter()
        .flat_map(|names| &names.value.general_names);
    let hosts = alternatives
        .filter_map(|name| if let GeneralName::DNSName(host) = name { Some(*host) } else { None });

    common.chain(hosts).map(String::from).collect()
}
