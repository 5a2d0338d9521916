//! Tests a site's way to the aggregator without joining the run.
//!
//! An aggregator tests the certificate, then the roster, then the protocol, and only then admits
//! a site in place of its earlier line. A check states a protocol that nobody speaks. It is thus
//! refused at the last step, by released aggregators too, in words that name their own protocol.

use std::time::Duration;

use super::Client;
use super::dialler::Dialler;
use super::grpc::dialect;
use super::trouble::Trouble;
use crate::runtime::RunError;

/// What a check states as its protocol. The aggregator's operator reads it in the refusal.
const NO_PROTOCOL: &str = "(only a check before the run)";
/// How often to dial, since a refusal can look like a dropped line and damage like a refusal.
const ATTEMPTS: usize = 4;
/// The wait after a failed attempt, short because someone is watching.
const PAUSE: Duration = Duration::from_millis(100);

/// Succeeds if the aggregator would admit this site.
pub(crate) async fn check(client: Client) -> Result<(), RunError> {
    let ours = dialect(&client.protocol);
    let address = client.address.clone();
    let dialler = Dialler::new(client.protocol(NO_PROTOCOL))?;

    let mut doubted = None;
    let mut reason = String::new();
    for _ in 0..ATTEMPTS {
        match dialler.dial().await {
            Ok(_) => return Ok(()),
            Err(Trouble::Final(error)) => return judge(error, &ours),
            Err(Trouble::Doubtful(error)) => doubted = Some(error),
            Err(Trouble::Passing(latest)) => reason = latest,
        }
        tokio::time::sleep(PAUSE).await;
    }
    Err(doubted.unwrap_or(RunError::Unreachable { address, reason }))
}

fn judge(refusal: RunError, ours: &str) -> Result<(), RunError> {
    let words = refusal.to_string();
    match words.split_once(NO_PROTOCOL).and_then(|(_, rest)| rest.split('`').nth(2)) {
        Some(theirs) if theirs == ours => Ok(()),
        Some(theirs) => Err(RunError::Remote(format!(
            "this site speaks `{ours}` and the aggregator `{theirs}`; run the same release at both"
        ))),
        None => Err(refusal),
    }
}
