//! Why a site's line is down, and whether dialling again could help.

use tonic::{Code, Status};

use crate::runtime::RunError;

/// How TLS words its refusals, which reach us as text only.
const TLS_REFUSALS: [&str; 3] = ["certificate", "received fatal alert", "received corrupt message"];

/// Words in a refusal, and what to do about it. The first that matches holds.
const TLS_REMEDIES: [(&str, &str); 7] = [
    (
        "not valid for name",
        "dial the aggregator by a name that its certificate lists as a subjectAltName (a common name is not enough), or have it issued anew with `fedheat certs --renew --hosts`",
    ),
    (
        "alert: CertificateExpired",
        "this site's certificate has expired or is not valid yet; check the clocks, and have `fedheat certs --renew` issue a new one",
    ),
    (
        "certificate expired",
        "the aggregator's certificate has expired; have `fedheat certs --renew` issue a new one",
    ),
    ("alert: UnknownCA", FOREIGN_REMEDY),
    ("alert: DecryptError", FOREIGN_REMEDY),
    ("not valid yet", "check the clocks of both ends"),
    ("corrupt message", "if the aggregator runs with --plaintext, so must this site"),
];
const FOREIGN_REMEDY: &str = "this site's certificate is not signed by the aggregator's authority; have that authority issue one";
const GENERAL_REMEDY: &str = "both ends need current certificates from one authority, and the aggregator's must name its host";

pub(super) enum Trouble {
    /// It may pass.
    Passing(String),
    /// A refusal, unless a byte was damaged on the way. It is believed once it repeats.
    Doubtful(RunError),
    Final(RunError),
}

impl Trouble {
    /// On a line that was admitted. The certificates are proven by then, so TLS can fail only by damage.
    pub(super) fn on_line(status: &Status) -> Self {
        let reason = reason_of(status);
        let refusal = match status.code() {
            Code::Aborted => return Self::Final(RunError::Ended { reason }),
            Code::OutOfRange => {
                format!(
                    "a frame is too large; raise --max-frame at the end that refused it: {reason}"
                )
            }
            Code::PermissionDenied | Code::FailedPrecondition | Code::Unimplemented => {
                format!("the aggregator refused: {reason}")
            }
            _ if reason.contains("close_notify") => {
                return Self::Passing("the connection was closed".into());
            }
            _ => return Self::Passing(reason),
        };
        Self::Final(RunError::Remote(refusal))
    }

    pub(super) fn in_handshake(status: &Status) -> Self {
        match Self::on_line(status) {
            Self::Passing(reason) if TLS_REFUSALS.iter().any(|words| reason.contains(words)) => {
                let particular = TLS_REMEDIES.iter().find(|(words, _)| reason.contains(words));
                let remedy = particular.map_or(GENERAL_REMEDY, |(_, remedy)| remedy);
                let refusal = format!("TLS refused the connection: {reason}; {remedy}");
                Self::Doubtful(RunError::Remote(refusal))
            }
            trouble => trouble,
        }
    }
}

fn reason_of(status: &Status) -> String {
    std::error::Error::source(status).map_or_else(|| status.message().into(), explain)
}

/// The deepest cause, since the outer ones say only "transport error".
pub(super) fn explain(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}
