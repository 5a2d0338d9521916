//! Reading certificates and keys, and naming what TLS would refuse in them.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use x509_parser::oid_registry::{
    OID_EC_P256, OID_KEY_TYPE_EC_PUBLIC_KEY, OID_NIST_EC_P384, OID_NIST_EC_P521,
};
use x509_parser::pem::Pem;
use x509_parser::prelude::{ASN1Time, FromDer, GeneralName, X509Certificate, X509Version};
use x509_parser::public_key::PublicKey;
use x509_parser::x509::SubjectPublicKeyInfo;

use crate::runtime::RunError;

const SECONDS_PER_DAY: i64 = 86_400;
const DAYS_OF_NOTICE: i64 = 30;
const FEWEST_RSA_BITS: usize = 2040;
/// The longest RSA key with which ring signs, as either end must.
const MOST_RSA_BITS: usize = 4096;
/// Ring signs only with keys whose size is a multiple of this.
const RSA_STEP: usize = 1024;
/// A key that is one bit short of its size is measured as a byte short.
const RSA_SHORTFALL: usize = 8;
pub(super) const USABLE_KEYS: &str =
    "a P-256, P-384, Ed25519 or RSA key of 2048, 3072 or 4096 bits";
/// The longest RSA key whose signatures ring checks, which is all that an authority's is used for.
const MOST_RSA_BITS_OF_AUTHORITY: usize = 8192;
const RENEWAL: &str = "`fedheat certs --renew`, or whoever issued it, can renew it";

/// What matters of one certificate in a file.
#[derive(Clone)]
pub(super) struct Certified {
    pub(super) file: PathBuf,
    pub(super) common_name: Option<String>,
    /// Its subjectAltNames.
    pub(super) hosts: Vec<String>,
    /// A SubjectPublicKeyInfo in DER.
    pub(super) public_key: Vec<u8>,
    pub(super) is_authority: bool,
    der: Vec<u8>,
    expiry: ASN1Time,
    is_version_3: bool,
    /// The kind of its key, if TLS cannot use that.
    unsupported_key: Option<&'static str>,
}

impl Certified {
    /// The first certificate in a file.
    pub(super) fn read(file: &Path) -> Result<Self, RunError> {
        Self::all_in(file, &read_pem(file, "CERTIFICATE")?).next().ok_or_else(|| {
            problem_in(file, "its certificate is damaged; copy the file again".into())
        })
    }

    pub(super) fn all_in(file: &Path, pem: &str) -> impl Iterator<Item = Self> {
        let blocks = Pem::iter_from_buffer(pem.as_bytes()).map_while(Result::ok);
        blocks.filter_map(move |block| {
            Some(Self::new(file, &block.parse_x509().ok()?, &block.contents))
        })
    }

    fn new(file: &Path, certificate: &X509Certificate, der: &[u8]) -> Self {
        Self {
            file: file.into(),
            common_name: common_names(certificate).next(),
            hosts: alternative_names(certificate).filter_map(host_in).collect(),
            public_key: certificate.public_key().raw.into(),
            is_authority: certificate.is_ca(),
            der: der.into(),
            expiry: certificate.validity().not_after,
            is_version_3: certificate.version() == X509Version::V3,
            unsupported_key: unsupported_key(certificate.public_key()),
        }
    }

    pub(super) fn is_signed_by(&self, authority: &Self) -> bool {
        let Ok((_, own)) = X509Certificate::from_der(&self.der) else { return false };
        let key = SubjectPublicKeyInfo::from_der(&authority.public_key);
        key.is_ok_and(|(_, key)| own.verify_signature(Some(&key)).is_ok())
    }

    /// For an authority that an end trusts, whose key signs nothing here.
    pub(super) fn check_key_of_authority(&self) -> Result<(), RunError> {
        let key = SubjectPublicKeyInfo::from_der(&self.public_key).ok();
        match key.and_then(|(_, key)| rsa_bits(&key)) {
            Some(FEWEST_RSA_BITS..=MOST_RSA_BITS_OF_AUTHORITY) => Ok(()),
            _ => self.check_key(),
        }
    }

    pub(super) fn check_key(&self) -> Result<(), RunError> {
        let Some(kind) = self.unsupported_key else { return Ok(()) };
        let problem =
            format!("it is for {kind}, which is not supported; have it issued for {USABLE_KEYS}");
        Err(problem_in(&self.file, problem))
    }

    /// For the certificate of either end. An authority's may be of any version.
    pub(super) fn check(&self) -> Result<(), RunError> {
        if !self.is_version_3 {
            let problem = "it is a version 1 certificate, and TLS needs version 3; have it issued with a subjectAltName extension (`openssl x509 -req -extfile`)";
            return Err(problem_in(&self.file, problem.into()));
        }
        self.check_key()
    }

    /// No site would accept such a certificate, so waiting for them is no use.
    pub(super) fn check_for_aggregator(&self) -> Result<(), RunError> {
        if self.hosts.is_empty() {
            let problem = "it has no subjectAltName, and a common name is not enough for the aggregator; have it issued with the host that sites dial as a subjectAltName";
            return Err(problem_in(&self.file, problem.into()));
        }
        match self.expiry_warning().filter(|_| self.has_expired()) {
            Some(warning) => Err(RunError::Setup(warning)),
            None => Ok(()),
        }
    }

    pub(super) fn has_expired(&self) -> bool {
        self.expiry < ASN1Time::now()
    }

    pub(super) fn expiry_warning(&self) -> Option<String> {
        let days_left = (self.expiry.timestamp() - ASN1Time::now().timestamp()) / SECONDS_PER_DAY;
        let verb = if self.has_expired() { "expired" } else { "expires" };
        let date = self.expiry.to_datetime().date();
        (days_left < DAYS_OF_NOTICE).then(|| {
            format!("{}: the certificate {verb} on {date}; {RENEWAL}", self.file.display())
        })
    }
}

fn rsa_bits(key: &SubjectPublicKeyInfo) -> Option<usize> {
    let Ok(PublicKey::RSA(key)) = key.parsed() else { return None };
    Some(key.key_size())
}

/// The kind of a key, if an end cannot use it for TLS.
pub(super) fn unsupported_key(key: &SubjectPublicKeyInfo) -> Option<&'static str> {
    match rsa_bits(key) {
        Some(..FEWEST_RSA_BITS) => return Some("a short RSA key"),
        Some(bits) if bits > MOST_RSA_BITS => return Some("an RSA key of over 4096 bits"),
        Some(bits) => {
            let is_usual = bits.next_multiple_of(RSA_STEP) - bits <= RSA_SHORTFALL;
            return (!is_usual).then_some("an RSA key of an unusual size");
        }
        None => {}
    }
    if key.algorithm.algorithm != OID_KEY_TYPE_EC_PUBLIC_KEY {
        return None;
    }

    match key.algorithm.parameters.as_ref().and_then(|curve| curve.as_oid().ok()) {
        Some(curve) if curve == OID_EC_P256 || curve == OID_NIST_EC_P384 => None,
        Some(curve) if curve == OID_NIST_EC_P521 => Some("a P-521 key"),
        _ => Some("a key on an unusual curve"),
    }
}

fn common_names(certificate: &X509Certificate) -> impl Iterator<Item = String> {
    let names = certificate.subject().iter_common_name();
    names.filter_map(|name| name.as_str().ok().map(String::from))
}

fn alternative_names<'a>(
    certificate: &'a X509Certificate,
) -> impl Iterator<Item = &'a GeneralName<'a>> {
    let extension = certificate.subject_alternative_name().ok().flatten();
    extension.into_iter().flat_map(|names| &names.value.general_names)
}

fn host_in(name: &GeneralName) -> Option<String> {
    match *name {
        GeneralName::DNSName(host) => Some(host.into()),
        GeneralName::IPAddress(bytes) => {
            let short = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
            let address = short.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from));
            address.ok().map(|address| address.to_string())
        }
        _ => None,
    }
}

/// The SHA-256 hash of a certificate or a public key in DER, in hexadecimal.
pub(super) fn fingerprint(der: &[u8]) -> String {
    let hash = ring::digest::digest(&ring::digest::SHA256, der);
    hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn key_fingerprint_in(certificate: &[u8]) -> Option<String> {
    let (_, certificate) = X509Certificate::from_der(certificate).ok()?;
    Some(fingerprint(certificate.public_key().raw))
}

/// The common names and DNS names of a certificate.
pub(super) fn names_in(certificate: &[u8]) -> Vec<String> {
    let Ok((_, certificate)) = X509Certificate::from_der(certificate) else { return Vec::new() };
    let is_dns = |name: &&GeneralName| matches!(name, GeneralName::DNSName(_));
    let hosts = alternative_names(&certificate).filter(is_dns).filter_map(host_in);
    common_names(&certificate).chain(hosts).collect()
}

pub(super) fn read_key(file: &Path) -> Result<String, RunError> {
    let pem = read_pem(file, "PRIVATE KEY")?;
    if pem.contains("ENCRYPTED PRIVATE KEY-----") || pem.contains("4,ENCRYPTED") {
        let problem = "the key is encrypted with a passphrase; decrypt it with `openssl pkey -in KEY -out NEW`, and keep the new file private";
        return Err(problem_in(file, problem.into()));
    }
    Ok(pem)
}

pub(super) fn read_pem(file: &Path, label: &str) -> Result<String, RunError> {
    let fail = |problem| problem_in(file, format!("{problem}; `fedheat certs` makes such files"));
    let text = std::fs::read_to_string(file).map_err(|error| fail(error.to_string()))?;
    // Windows editors put a byte-order mark first, which would hide the first block.
    let text = text.replace('\u{feff}', "");
    if text.contains(&format!("{label}-----")) {
        Ok(text)
    } else {
        Err(fail(format!("it holds no {} in PEM form", label.to_lowercase())))
    }
}

pub(super) fn problem_in(file: &Path, problem: String) -> RunError {
    RunError::Setup(format!("{}: {problem}", file.display()))
}
