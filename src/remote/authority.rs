//! A private certificate authority for one federation.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use rustls_pki_types::ServerName;
use tonic::transport::Uri;

use super::certificate::{Certified, read_key, read_pem};
use super::security::{AGGREGATOR, AUTHORITY, certified_sites, files, site_holder};
use crate::runtime::RunError;

const DAY: Duration = Duration::from_secs(86_400);
const AUTHORITY_DAYS: u16 = 3650;
const HOLDER_DAYS: u16 = 730;

/// Issues certificates into a folder, with keys that only their owner can read. It never
/// replaces a key, and keeps a certificate that it renews as `<file>.old-<n>`.
pub struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
    renews_all: bool,
}

fn unusable(error: rcgen::Error) -> RunError {
    RunError::Setup(format!("could not make a certificate: {error}"))
}

impl Authority {
    /// The authority in this folder, made now if there is none.
    pub fn open(folder: impl Into<PathBuf>) -> Result<Self, RunError> {
        let folder = folder.into();
        let [certificate, key] = files(&folder, AUTHORITY);
        if !certificate.exists() {
            create_authority(&folder)?;
        }

        let pair = read_pair(&key)?;
        let certificate = read_pem(&certificate, "CERTIFICATE")?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, pair).map_err(unusable)?;
        Ok(Self { folder, issuer, renews_all: false })
    }

    /// Issues certificates anew even where they are still valid. A holder keeps its key if that is
    /// in the folder, and then needs only the new certificate.
    #[must_use]
    pub fn renewing(self) -> Self {
        Self { renews_all: true, ..self }
    }

    /// The sites that have a certificate in the folder.
    pub fn sites(&self) -> Vec<String> {
        self.site_certificates().filter_map(|site| site.common_name).collect()
    }

    /// The hosts in the aggregator's certificate, if it has one.
    pub fn aggregator_hosts(&self) -> Option<Vec<String>> {
        self.certificate_of(AGGREGATOR).map(|aggregator| aggregator.hosts)
    }

    /// A line for each certificate in the folder that has expired, or will within 30 days.
    pub fn warnings(&self) -> Vec<String> {
        let all = self.certificate_of(AGGREGATOR).into_iter().chain(self.site_certificates());
        all.filter_map(|certificate| certificate.expiry_warning()).collect()
    }

    fn certificate_of(&self, holder: &str) -> Option<Certified> {
        Certified::read(&files(&self.folder, holder)[0]).ok()
    }

    fn site_certificates(&self) -> impl Iterator<Item = Certified> {
        let stems = certified_sites(&self.folder).into_iter();
        stems.filter_map(|stem| self.certificate_of(&format!("site-{stem}")))
    }

    /// Issues the aggregator's certificate for these host names or addresses. `false` if it has a
    /// current one already.
    pub fn issue_aggregator(&self, hosts: &[String]) -> Result<bool, RunError> {
        hosts.iter().try_for_each(|host| check_host(host))?;
        self.issue(
            AGGREGATOR,
            parameters("fedheat aggregator", hosts.to_vec(), HOLDER_DAYS)?,
            ExtendedKeyUsagePurpose::ServerAuth,
        )
    }

    /// Issues a site's certificate, which cannot serve as the aggregator's. `false` if it has a
    /// current one already.
    pub fn issue_site(&self, name: &str) -> Result<bool, RunError> {
        self.issue(
            &site_holder(name),
            parameters(name, Vec::new(), HOLDER_DAYS)?,
            ExtendedKeyUsagePurpose::ClientAuth,
        )
    }

    fn issue(
        &self,
        holder: &str,
        mut parameters: CertificateParams,
        purpose: ExtendedKeyUsagePurpose,
    ) -> Result<bool, RunError> {
        let [certificate_file, key_file] = files(&self.folder, holder);
        let has_expired = self.certificate_of(holder).is_some_and(|it| it.has_expired());
        if certificate_file.exists() && !has_expired && !self.renews_all {
            return Ok(false);
        }

        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.extended_key_usages = vec![purpose];
        parameters.use_authority_key_identifier_extension = true;

        let pair = key_pair(&key_file)?;
        let certificate = parameters.signed_by(&pair, &self.issuer).map_err(unusable)?;
        save_certificate(&certificate_file, &certificate.pem())?;
        Ok(true)
    }
}

impl std::fmt::Debug for Authority {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Authority").field(&self.folder).finish()
    }
}

fn create_authority(folder: &Path) -> Result<(), RunError> {
    let mut parameters = parameters("fedheat authority", Vec::new(), AUTHORITY_DAYS)?;
    parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];

    fs::create_dir_all(folder).map_err(cannot_write(folder))?;
    let [certificate_file, key_file] = files(folder, AUTHORITY);
    let certificate = parameters.self_signed(&key_pair(&key_file)?).map_err(unusable)?;
    save_certificate(&certificate_file, &certificate.pem())
}

/// Anything but a bare name or address would be issued, and never match.
fn check_host(host: &str) -> Result<(), RunError> {
    let is_bare = |host: &str| ServerName::try_from(host.trim_start_matches("*.")).is_ok();
    if is_bare(host) {
        return Ok(());
    }

    let uri = host.parse::<Uri>().ok();
    let bare = uri.as_ref().map(super::proxy::host_of).filter(|host| is_bare(host));
    Err(RunError::Setup(format!(
        "`{host}` in --hosts is not a host name or an address; a certificate names no port, scheme or path{}",
        bare.map(|bare| format!(", so give `{bare}`")).unwrap_or_default()
    )))
}

fn parameters(name: &str, hosts: Vec<String>, days: u16) -> Result<CertificateParams, RunError> {
    let mut parameters = CertificateParams::new(hosts).map_err(unusable)?;
    let now =
        rcgen::date_time_ymd(1970, 1, 1) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();

    // A day's grace for hosts whose clocks are behind.
    parameters.not_before = now - DAY;
    parameters.not_after = now + DAY * days.into();
    parameters.distinguished_name.push(DnType::CommonName, name);
    Ok(parameters)
}

fn read_pair(file: &Path) -> Result<KeyPair, RunError> {
    KeyPair::from_pem(&read_key(file)?).map_err(|error| {
        RunError::Setup(format!(
            "{}: {error}; it must be a P-256, P-384, Ed25519 or RSA key in PKCS #8",
            file.display()
        ))
    })
}

/// The key in this file, made now if there is none.
fn key_pair(file: &Path) -> Result<KeyPair, RunError> {
    if file.exists() {
        return read_pair(file);
    }

    let pair = KeyPair::generate().map_err(unusable)?;
    let created = crate::paths::private_file().create_new(true).open(file);
    let written = created.and_then(|mut file| file.write_all(pair.serialize_pem().as_bytes()));
    written.map(|()| pair).map_err(cannot_write(file))
}

fn save_certificate(file: &Path, pem: &str) -> Result<(), RunError> {
    if file.exists() {
        let mut shelves = (1_u32..).map(|place| file.with_extension(format!("pem.old-{place}")));
        let shelf = shelves.find(|shelf| !shelf.exists()).unwrap_or_default();
        fs::copy(file, &shelf).map_err(cannot_write(&shelf))?;
    }
    fs::write(file, pem).map_err(cannot_write(file))
}

fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> RunError {
    move |error| RunError::System(format!("could not write {}: {error}", path.display()))
}
