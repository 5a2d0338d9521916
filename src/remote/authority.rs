//! A private certificate authority for one federation.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, PublicKeyData, SubjectPublicKeyInfo,
};
use ring::rand::SystemRandom;
use rustls_pki_types::ServerName;
use tonic::transport::Uri;

use super::certificate::{Certified, fingerprint, problem_in, read_pem};
use super::disk;
use super::key_file::{cannot_write, key_pair, read_pair, unusable};
use super::request::SigningRequest;
use super::revocation::RevokedKeys;
use super::security::{
    AGGREGATOR, AGGREGATOR_NAME, AUTHORITY, certified_sites, files, site_holder,
};
use crate::runtime::RunError;

const DAY: Duration = Duration::from_secs(86_400);
const AUTHORITY_DAYS: u16 = 3650;
const HOLDER_DAYS: u16 = 730;
/// Enough random bytes that no serial number repeats, within the 20 that X.509 allows.
const SERIAL_BYTES: usize = 16;

/// Issues certificates into a folder, with keys that only their owner can read. It never
/// replaces a key, and keeps a certificate that it renews as `<file>.old-<n>`.
///
/// Its own certificate is valid for 10 years, and those that it issues for 2. A certificate that was
/// renewed stays valid until it expires.
pub struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
    own: Certified,
    renews_all: bool,
}

impl Authority {
    /// The authority in this folder, made now if the folder holds no certificate at all.
    pub fn open(folder: impl Into<PathBuf>) -> Result<Self, RunError> {
        let folder = folder.into();
        let [certificate, key] = files(&folder, AUTHORITY);
        if !certificate.exists() {
            create_authority(&folder)?;
        }

        let own = Certified::read(&certificate)?;
        let pair = authority_key(&own, &key)?;
        let certificate = read_pem(&certificate, "CERTIFICATE")?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, pair).map_err(unusable)?;
        Ok(Self { folder, issuer, own, renews_all: false })
    }

    /// Issues certificates anew even where they are still valid. A holder keeps its key, which need
    /// not be in the folder, and needs only the new certificate.
    #[must_use]
    pub fn renewing(self) -> Self {
        Self { renews_all: true, ..self }
    }

    /// The sites that have a certificate in the folder which is not revoked.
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
        let all = stems.filter_map(|stem| self.certificate_of(&format!("site-{stem}")));
        all.filter(|site| !matches!(self.is_revoked(&site.public_key), Ok(true)))
    }

    /// Issues the aggregator's certificate for these host names or addresses. `false` if it has a
    /// current one already.
    pub fn issue_aggregator(&self, hosts: &[String]) -> Result<bool, RunError> {
        self.issue(AGGREGATOR, aggregator_parameters(hosts)?)
    }

    /// Issues a site's certificate, which cannot serve as the aggregator's. `false` if it has a
    /// current one already.
    pub fn issue_site(&self, name: &str) -> Result<bool, RunError> {
        self.issue(&site_holder(name), site_parameters(name)?)
    }

    /// Issues the aggregator's certificate for these hosts and the request's key. Returns its file.
    pub fn sign_aggregator(
        &self,
        hosts: &[String],
        request: &SigningRequest,
    ) -> Result<PathBuf, RunError> {
        self.certify(AGGREGATOR, aggregator_parameters(hosts)?, &request.public_key)
    }

    /// Issues this site's certificate for the request's key, and returns its file. Any other key
    /// that the site has must be revoked first.
    pub fn sign_site(&self, name: &str, request: &SigningRequest) -> Result<PathBuf, RunError> {
        self.certify(&site_holder(name), site_parameters(name)?, &request.public_key)
    }

    /// Adds every key that this site has had to `revoked.txt`, which the aggregator then needs.
    /// That file is no X.509 CRL: after a header, each line starts with the SHA-256 hash of a public key.
    pub fn revoke_site(&self, name: &str) -> Result<(), RunError> {
        let [file, _] = files(&self.folder, &site_holder(name));
        if !file.exists() {
            return Err(RunError::Setup(format!(
                "{} has no certificate for site `{name}`, so nothing to revoke",
                self.folder.display()
            )));
        }

        for file in shelves(&file).take_while(|shelf| shelf.exists()).chain([file.clone()]) {
            let key = Certified::read(&file)?.public_key;
            if !self.is_revoked(&key)? {
                RevokedKeys::in_folder(&self.folder).add(&fingerprint(&key), name)?;
            }
        }
        Ok(())
    }

    fn is_revoked(&self, public_key: &[u8]) -> Result<bool, RunError> {
        RevokedKeys::in_folder(&self.folder).contains(&fingerprint(public_key))
    }

    /// The holder's certificate, unless it has none or that is revoked.
    fn standing_certificate(&self, holder: &str) -> Result<Option<Certified>, RunError> {
        let [file, _] = files(&self.folder, holder);
        if !file.exists() {
            return Ok(None);
        }

        let certificate = Certified::read(&file)?;
        if !certificate.is_signed_by(&self.own) {
            let problem = "the authority in this folder did not sign it; restore the right ca.pem and ca.key, or move this file away";
            return Err(problem_in(&file, problem.into()));
        }
        Ok((!self.is_revoked(&certificate.public_key)?).then_some(certificate))
    }

    fn issue(&self, holder: &str, parameters: CertificateParams) -> Result<bool, RunError> {
        let [_, key_file] = files(&self.folder, holder);
        let public_key = match self.standing_certificate(holder)? {
            Some(standing) if !standing.has_expired() && !self.renews_all => return Ok(false),
            Some(standing) if !key_file.exists() => standing.public_key,
            _ => key_pair(&key_file)?.subject_public_key_info(),
        };
        self.certify(holder, parameters, &public_key).map(|_| true)
    }

    fn certify(
        &self,
        holder: &str,
        mut parameters: CertificateParams,
        public_key: &[u8],
    ) -> Result<PathBuf, RunError> {
        let [file, _] = files(&self.folder, holder);
        if self.is_revoked(public_key)? {
            return Err(RunError::Setup(format!(
                "the key of {holder} has been revoked; delete {holder}.key where it is kept, and make a new one"
            )));
        }
        if self.standing_certificate(holder)?.is_some_and(|old| old.public_key != public_key) {
            let remedy = match holder {
                AGGREGATOR => "move the file away to replace it",
                _ => "revoke that first with `fedheat certs --revoke`",
            };
            let problem = format!("it is for another key, which would stay valid; {remedy}");
            return Err(problem_in(&file, problem));
        }

        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.use_authority_key_identifier_extension = true;
        let key = SubjectPublicKeyInfo::from_der(public_key).map_err(unusable)?;
        let certificate = parameters.signed_by(&key, &self.issuer).map_err(unusable)?;
        save_certificate(&file, &certificate.pem())?;
        Ok(file)
    }
}

impl std::fmt::Debug for Authority {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Authority").field(&self.folder).finish()
    }
}

/// The key of an authority, if what it signs would be accepted.
fn authority_key(own: &Certified, file: &Path) -> Result<KeyPair, RunError> {
    if !own.is_authority {
        return Err(problem_in(&own.file, "it is not an authority's certificate".into()));
    }
    if own.has_expired() {
        let problem = "the authority has expired; make a new one in an empty folder, and give every end new files";
        return Err(problem_in(&own.file, problem.into()));
    }
    if !file.exists() {
        let problem = "it is missing; run this in the authority's own folder, or restore the key";
        return Err(problem_in(file, problem.into()));
    }

    let pair = read_pair(file)?;
    if pair.subject_public_key_info() != own.public_key {
        let problem = "it is not the key of ca.pem; restore the two that belong together";
        return Err(problem_in(file, problem.into()));
    }
    Ok(pair)
}

fn create_authority(folder: &Path) -> Result<(), RunError> {
    let [certificate_file, key_file] = files(folder, AUTHORITY);
    if files(folder, AGGREGATOR)[0].exists() || !certified_sites(folder).is_empty() {
        let problem = "it is missing, and a new authority would not match the certificates in this folder; restore it, or use an empty folder";
        return Err(problem_in(&certificate_file, problem.into()));
    }

    let mut parameters = parameters("fedheat authority", Vec::new(), AUTHORITY_DAYS)?;
    parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];

    fs::create_dir_all(folder).map_err(cannot_write(folder))?;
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

fn aggregator_parameters(hosts: &[String]) -> Result<CertificateParams, RunError> {
    hosts.iter().try_for_each(|host| check_host(host))?;
    let mut parameters = parameters(AGGREGATOR_NAME, hosts.to_vec(), HOLDER_DAYS)?;
    parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    Ok(parameters)
}

fn site_parameters(name: &str) -> Result<CertificateParams, RunError> {
    let mut parameters = parameters(name, Vec::new(), HOLDER_DAYS)?;
    parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
    Ok(parameters)
}

fn parameters(name: &str, hosts: Vec<String>, days: u16) -> Result<CertificateParams, RunError> {
    let mut parameters = CertificateParams::new(hosts).map_err(unusable)?;
    let now =
        rcgen::date_time_ymd(1970, 1, 1) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();

    // A day's grace for hosts whose clocks are behind.
    parameters.not_before = now - DAY;
    parameters.not_after = now + DAY * days.into();
    parameters.distinguished_name.push(DnType::CommonName, name);

    let serial = ring::rand::generate::<[u8; SERIAL_BYTES]>(&SystemRandom::new())
        .map_err(|_| RunError::System("the system gave no random numbers".into()))?;
    parameters.serial_number = Some(serial.expose().to_vec().into());
    Ok(parameters)
}

/// The names under which a certificate's predecessors are kept, oldest first.
fn shelves(file: &Path) -> impl Iterator<Item = PathBuf> {
    (1_u32..).map(|place| file.with_extension(format!("pem.old-{place}")))
}

fn save_certificate(file: &Path, pem: &str) -> Result<(), RunError> {
    if file.exists() {
        let shelf = shelves(file).find(|shelf| !shelf.exists()).unwrap_or_default();
        fs::copy(file, &shelf).map_err(cannot_write(&shelf))?;
    }
    disk::write(file, pem).map_err(cannot_write(file))
}
