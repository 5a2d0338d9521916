//! A private certificate authority for one federation.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};

use super::security::{AGGREGATOR, AUTHORITY, files, read_pem, site_holder};
use crate::runtime::RunError;

const DAY: Duration = Duration::from_secs(86_400);
const AUTHORITY_DAYS: u16 = 3650;
const HOLDER_DAYS: u16 = 730;

/// Issues certificates into a folder, with keys that only their owner can read. It never replaces a file.
pub struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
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

        let pair = KeyPair::from_pem(&read_pem(&key, "PRIVATE KEY")?).map_err(unusable)?;
        let certificate = read_pem(&certificate, "CERTIFICATE")?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, pair).map_err(unusable)?;
        Ok(Self { folder, issuer })
    }

    /// Issues the aggregator's certificate for these host names or addresses. `false` if it has one already.
    pub fn issue_aggregator(&self, hosts: &[String]) -> Result<bool, RunError> {
        self.issue(
            AGGREGATOR,
            parameters("fedheat aggregator", hosts.to_vec(), HOLDER_DAYS)?,
            ExtendedKeyUsagePurpose::ServerAuth,
        )
    }

    /// Issues a site's certificate, which cannot serve as the aggregator's. `false` if it has one already.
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
        if files(&self.folder, holder)[0].exists() {
            return Ok(false);
        }

        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.extended_key_usages = vec![purpose];
        parameters.use_authority_key_identifier_extension = true;

        let pair = KeyPair::generate().map_err(unusable)?;
        let certificate = parameters.signed_by(&pair, &self.issuer).map_err(unusable)?;
        save(&self.folder, holder, &certificate.pem(), &pair)?;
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

    let pair = KeyPair::generate().map_err(unusable)?;
    let certificate = parameters.self_signed(&pair).map_err(unusable)?;
    save(folder, AUTHORITY, &certificate.pem(), &pair)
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

fn save(folder: &Path, holder: &str, certificate: &str, pair: &KeyPair) -> Result<(), RunError> {
    let [certificate_file, key_file] = files(folder, holder);
    let failed = |path: &Path, error: std::io::Error| {
        RunError::System(format!("could not write {}: {error}", path.display()))
    };
    fs::create_dir_all(folder).map_err(|error| failed(folder, error))?;

    let key = crate::paths::private_file()
        .create_new(true)
        .open(&key_file)
        .and_then(|mut file| file.write_all(pair.serialize_pem().as_bytes()));
    key.map_err(|error| failed(&key_file, error))?;

    fs::File::create_new(&certificate_file)
        .and_then(|mut file| file.write_all(certificate.as_bytes()))
        .map_err(|error| failed(&certificate_file, error))
}
