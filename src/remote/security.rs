//! Who an end is, and whom it trusts.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::certificate::{Certified, read_key, read_pem};
use super::revocation::RevokedKeys;
use super::trouble::explain;
use crate::runtime::RunError;

pub(super) const AUTHORITY: &str = "ca";
pub(super) const AGGREGATOR: &str = "aggregator";
/// The common name in the aggregator's certificate and request.
pub(super) const AGGREGATOR_NAME: &str = "fedheat aggregator";

/// An end's certificate and key, and the authority that it trusts.
#[derive(Clone)]
pub struct Security(pub(super) Option<Credentials>);

#[derive(Clone)]
pub(super) struct Credentials {
    /// This and the next two are in PEM.
    pub(super) authority: String,
    pub(super) chain: String,
    pub(super) key: String,
    pub(super) revoked: Option<RevokedKeys>,
    pub(super) own: Certified,
}

impl Credentials {
    /// TLS would not take them, for a reason that reading them did not show.
    pub(super) fn refused(&self, error: &(dyn std::error::Error + 'static)) -> RunError {
        RunError::Setup(format!(
            "{} cannot be used with its key: {}; check that the two belong together",
            self.own.file.display(),
            explain(error)
        ))
    }
}

/// The certificate's and the key's file in a folder of certificates.
pub(super) fn files(folder: &Path, holder: &str) -> [PathBuf; 2] {
    ["pem", "key"].map(|extension| folder.join(format!("{holder}.{extension}")))
}

pub(super) fn site_holder(site: &str) -> String {
    format!("site-{}", crate::paths::stem(site))
}

/// By the stems of their files.
pub(super) fn certified_sites(folder: &Path) -> BTreeSet<String> {
    let site = |entry: std::fs::DirEntry| {
        Some(entry.file_name().to_str()?.strip_prefix("site-")?.strip_suffix(".pem")?.into())
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().filter_map(site).collect()
}

impl Security {
    /// From `ca.pem`, `aggregator.pem` and `aggregator.key` in a folder. The keys in its
    /// `revoked.txt` are refused.
    pub fn for_aggregator(folder: impl AsRef<Path>) -> Result<Self, RunError> {
        let folder = folder.as_ref();
        Self::in_folder(folder, AGGREGATOR)?.refusing(RevokedKeys::in_folder(folder))
    }

    /// Has an aggregator refuse the keys in this list, which [`Authority::revoke_site`](super::Authority::revoke_site)
    /// writes. The file may be replaced during a run, and a revoked site's open line then ends at its
    /// next message or pulse.
    pub fn with_revoked(self, file: impl AsRef<Path>) -> Result<Self, RunError> {
        self.refusing(RevokedKeys::in_file(file.as_ref()))
    }

    fn refusing(self, revoked: RevokedKeys) -> Result<Self, RunError> {
        let Some(credentials) = self.0 else {
            return Err(RunError::Setup("without TLS there are no keys to revoke".into()));
        };
        revoked.read()?;
        Ok(Self(Some(Credentials { revoked: Some(revoked), ..credentials })))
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

    /// From any PEM files. A site's certificate must have its name as the common name or a DNS name,
    /// and the aggregator's the host that sites dial as a subjectAltName.
    ///
    /// No `revoked.txt` is read, so an aggregator refuses no key until it is given a list by
    /// [`with_revoked`](Self::with_revoked).
    pub fn from_files(
        authority: impl AsRef<Path>,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self, RunError> {
        let own = Certified::read(certificate.as_ref())?;
        own.check()?;

        let chain = read_pem(certificate.as_ref(), "CERTIFICATE")?;
        let key = read_key(key.as_ref())?;
        let authority = read_authorities(authority.as_ref())?;
        Ok(Self(Some(Credentials { authority, chain, key, revoked: None, own })))
    }

    /// No encryption and no proof of identity: anyone who can connect can read, and claim any name.
    pub fn plaintext() -> Self {
        Self(None)
    }

    /// What to tell this end's operator: that its certificate has expired, or will within 30 days.
    pub fn warnings(&self) -> Vec<String> {
        self.0.iter().filter_map(|credentials| credentials.own.expiry_warning()).collect()
    }

    fn in_folder(folder: &Path, holder: &str) -> Result<Self, RunError> {
        let [authority, _] = files(folder, AUTHORITY);
        let [certificate, key] = files(folder, holder);
        Self::from_files(authority, certificate, key)
    }
}

/// A bundle is of use as long as one of its authorities is.
fn read_authorities(file: &Path) -> Result<String, RunError> {
    let pem = read_pem(file, "CERTIFICATE")?;
    let checks = Certified::all_in(file, &pem).map(|authority| authority.check_key_of_authority());
    checks.reduce(Result::or).transpose()?;
    Ok(pem)
}

/// Leaves the key out.
impl std::fmt::Debug for Security {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.0.is_some() { "MutualTls" } else { "Plaintext" })
    }
}
