//! Reaching the aggregator through an HTTP proxy, whose tunnel leaves TLS end to end.

use std::net::IpAddr;

use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic::transport::Uri;

use super::connect::connect;
use super::trouble::Trouble;
use crate::runtime::RunError;

const HTTP_PORT: u16 = 80;
const LONGEST_ANSWER: usize = 16 << 10;

/// Where a site's proxy comes from.
#[derive(Clone, Default)]
pub(super) enum ProxyChoice {
    #[default]
    Environment,
    Named(String),
    Direct,
}

/// Leaves out any password.
impl std::fmt::Debug for ProxyChoice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Environment => "Environment",
            Self::Named(_) => "Named",
            Self::Direct => "Direct",
        })
    }
}

pub(super) struct Proxy {
    intercept: Intercept,
    /// The option or variable that named it.
    source: &'static str,
}

impl Proxy {
    /// The proxy for this aggregator, if any, given a way to read environment variables.
    pub(super) fn choose(
        choice: &ProxyChoice,
        aggregator: &Uri,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, RunError> {
        let either_case = |name: &str| {
            let spellings = [name.to_owned(), name.to_lowercase()];
            spellings.iter().filter_map(|name| variable(name)).find(|it| !it.trim().is_empty())
        };
        let is_exempt = || {
            is_loopback(host_of(aggregator))
                || either_case("NO_PROXY").is_some_and(|list| is_listed(aggregator, &list))
        };

        let (url, source) = match choice {
            ProxyChoice::Named(url) => (Some(url.clone()), "--proxy"),
            ProxyChoice::Environment if !is_exempt() => (either_case("HTTPS_PROXY"), "HTTPS_PROXY"),
            _ => return Ok(None),
        };
        url.map(|url| Self::parse(&url, source, aggregator)).transpose()
    }

    fn parse(url: &str, source: &'static str, aggregator: &Uri) -> Result<Self, RunError> {
        let intercept =
            Matcher::builder().all(escape_login(url.trim())).build().intercept(aggregator);
        let intercept = intercept.filter(|proxy| proxy.uri().scheme_str() == Some("http"));
        intercept.map(|intercept| Self { intercept, source }).ok_or_else(|| {
            RunError::Setup(format!(
                "{source} must have the form http://[USER:PASSWORD@]HOST:PORT; SOCKS proxies and TLS to the proxy itself are not supported"
            ))
        })
    }

    /// Opens a tunnel to `HOST:PORT`.
    pub(super) async fn tunnel(&self, target: &str) -> Result<TcpStream, Trouble> {
        let uri = self.intercept.uri();
        let host = host_of(uri);
        let port = uri.port_u16().unwrap_or(HTTP_PORT);
        let proxy = format!("the proxy at {host}:{port} (from {})", self.source);

        let opening = async {
            let mut socket = connect(host, port).await?;
            socket.write_all(&self.request(target)).await?;
            let status = read_status(&mut socket).await?;
            Ok::<_, std::io::Error>((socket, status))
        };
        let (socket, status) =
            opening.await.map_err(|error| Trouble::Passing(format!("{proxy}: {error}")))?;

        let refused = |remedy: &str| {
            Trouble::Doubtful(RunError::Remote(format!("{proxy} answered `{status}`; {remedy}")))
        };
        match status.get(..3).and_then(|code| code.parse().ok()) {
            Some(200..300) => Ok(socket),
            Some(407) => Err(refused("give it a login, as http://USER:PASSWORD@HOST:PORT")),
            Some(400..408) => Err(refused(&format!(
                "have it allow CONNECT to {target} (many allow port 443 only), or list that host in NO_PROXY"
            ))),
            _ => Err(Trouble::Passing(format!("{proxy} answered `{status}`"))),
        }
    }

    fn request(&self, target: &str) -> Vec<u8> {
        let mut request = format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n").into_bytes();
        if let Some(login) = self.intercept.basic_auth() {
            request.extend([b"Proxy-Authorization: ", login.as_bytes(), b"\r\n"].concat());
        }
        request.extend(b"\r\n");
        request
    }
}

/// Percent-encodes the login, which ends at the last `@`, so that it may be typed as it is.
/// Escapes that are there already stay, and so do colons, of which the first ends the user's name.
fn escape_login(url: &str) -> String {
    let Some((start, host)) = url.rsplit_once('@') else { return url.into() };
    let (scheme, login) = start.split_once("://").unwrap_or(("http", start));
    let mut escaped = String::new();
    for byte in login.bytes() {
        if byte.is_ascii_alphanumeric() || b"%:".contains(&byte) {
            escaped.push(byte.into());
        } else {
            escaped.push_str(&format!("%{byte:02X}"));
        }
    }
    format!("{scheme}://{escaped}@{host}")
}

/// The answer's code and phrase. It reads byte by byte, since what follows is the aggregator's.
async fn read_status(socket: &mut TcpStream) -> std::io::Result<String> {
    let mut answer = Vec::new();
    while !answer.ends_with(b"\n\r\n") && !answer.ends_with(b"\n\n") {
        if answer.len() == LONGEST_ANSWER {
            return Err(std::io::Error::other("its answer is not HTTP"));
        }
        answer.push(socket.read_u8().await?);
    }

    let answer = String::from_utf8_lossy(&answer);
    let first_line = answer.lines().next().unwrap_or_default();
    Ok(first_line.split_once(' ').map_or(first_line, |(_, status)| status).into())
}

/// Without an IPv6 address's brackets.
pub(super) fn host_of(uri: &Uri) -> &str {
    uri.host().unwrap_or_default().trim_matches(['[', ']'])
}

fn is_loopback(host: &str) -> bool {
    match host.parse::<IpAddr>() {
        Ok(address) => address.to_canonical().is_loopback(),
        Err(_) => {
            let last_label = host.trim_end_matches('.').rsplit('.').next();
            last_label.is_some_and(|label| label.eq_ignore_ascii_case("localhost"))
        }
    }
}

/// The matcher knows domains, addresses and ranges, but not ports or every use of `*`.
fn is_listed(aggregator: &Uri, no_proxy: &str) -> bool {
    let port = format!(":{}", aggregator.port_u16().unwrap_or_default());
    let covers = |entry: &str| {
        let host = entry.strip_suffix(&port).unwrap_or(entry).trim_start_matches('*');
        let matcher = Matcher::builder().all("proxy").no(host.trim_matches(['[', ']'])).build();
        entry == "*" || matcher.intercept(aggregator).is_none()
    };
    no_proxy.split([',', ' ']).filter(|entry| !entry.is_empty()).any(covers)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_proxied(choice: ProxyChoice, host: &str, no_proxy: &str) -> bool {
        let variable = |name: &str| match name {
            "https_proxy" => Some("proxy.example:3128".to_owned()),
            "NO_PROXY" => Some(no_proxy.to_owned()),
            _ => None,
        };
        let aggregator = format!("https://{host}:7878").parse().unwrap();
        Proxy::choose(&choice, &aggregator, variable).unwrap().is_some()
    }

    #[test]
    fn the_environment_exempts_loopback_and_what_it_lists() {
        let cases = [
            ("hub.example.org", "", true),
            ("hub.example.org", "other.org, example.org", false),
            ("hub.example.org", "*.example.org", false),
            ("hub.example.org", "ample.org", true),
            ("hub.example.org", "hub.example.org:7878", false),
            ("hub.example.org", "hub.example.org:443", true),
            ("192.0.2.7", "192.0.2.0/24", false),
            ("192.0.2.7", "*", false),
            ("127.0.0.2", "", false),
            ("[::1]", "", false),
            ("LocalHost", "", false),
        ];
        for (host, no_proxy, expected) in cases {
            assert_eq!(
                is_proxied(ProxyChoice::Environment, host, no_proxy),
                expected,
                "{no_proxy}"
            );
        }
    }

    #[test]
    fn an_option_overrides_the_environment() {
        assert!(is_proxied(ProxyChoice::Named("http://proxy.example".into()), "localhost", "*"));
        assert!(!is_proxied(ProxyChoice::Direct, "hub.example.org", ""));
    }
}
