//! Peers that must be turned away, while the run goes on.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use tonic::codegen::{Service, http};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use crate::hosts::{Federation, Process};

/// A certificate for `site1` by its DNS name, as another tool might make it, with our authority's key.
fn issue_elsewhere(federation: &Federation, file: &str, last_year: i32) {
    let desk = &federation.desk;
    let issuer = rcgen::Issuer::from_ca_cert_pem(
        &desk.read("certs/ca.pem"),
        rcgen::KeyPair::from_pem(&desk.read("certs/ca.key")).unwrap(),
    )
    .unwrap();
    let (mut parameters, key) = (
        rcgen::CertificateParams::new(["site1".to_owned()]).unwrap(),
        rcgen::KeyPair::generate().unwrap(),
    );
    parameters.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    desk.write(&format!("{file}.pem"), parameters.signed_by(&key, &issuer).unwrap().pem());
    desk.write(&format!("{file}.key"), key.serialize_pem());
}

#[tokio::main]
async fn is_served_without_a_certificate(address: &str, authority: String) -> bool {
    let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority));
    let Ok(mut channel) = Endpoint::from_shared(format!("https://{address}"))
        .unwrap()
        .tls_config(tls)
        .unwrap()
        .connect()
        .await
    else {
        return false;
    };
    let request =
        http::Request::post("/fedheat.Federation/Join").body(tonic::body::Body::empty()).unwrap();
    std::future::poll_fn(|context| channel.poll_ready(context)).await.is_ok()
        && channel.call(request).await.is_ok()
}

#[test]
fn strangers_are_refused_and_the_run_is_undisturbed() {
    let federation = Federation::new(2);
    let (desk, (hub, address)) =
        (&federation.desk, federation.serve("--listen 0 --certs certs --max-frame 9000"));
    let honest = federation.join("site2", &format!("--server {address} --certs certs"));
    let mut stalled = TcpStream::connect(&address).unwrap();
    stalled.write_all(&[0x16, 3, 1]).unwrap();

    desk.succeeds("certs --sites site1 --out foreign");
    desk.succeeds("certs --sites mallory --out certs");
    issue_elsewhere(&federation, "expired", 2001);
    issue_elsewhere(&federation, "existing", 2999);
    let holding = |file: &str| {
        format!("--server {address} --ca certs/ca.pem --cert {file}.pem --key {file}.key")
    };
    let attempts = [
        (holding("foreign/site-site1"), "TLS refused"),
        (holding("expired"), "Expired"),
        (holding("certs/aggregator"), "TLS refused"),
        (format!("--server {address} --certs foreign"), "TLS refused"),
        (holding("certs/site-mallory") + " --site mallory", "not on the roster"),
        (holding("certs/site-site2"), "`site2` cannot speak for site `site1`"),
        (format!("--server {address} --plaintext --patience 0"), "gave up"),
        (format!("--server {address} --plaintext --patience 1"), "in place of --plaintext"),
    ];
    for (options, explanation) in attempts {
        let said = federation.join("site1", &options).exits(1);
        assert!(said.contains(explanation), "{options}: {said}");
    }
    assert!(!is_served_without_a_certificate(&address, desk.read("certs/ca.pem")));
    desk.succeeds("generate --variables 2500 --graph band --sites 1 --rows 6 --out wide");
    let oversized = Process::start(
        desk,
        &format!("join wide/sites/site1.csv --server {address} --certs certs --out x"),
    );
    assert!(oversized.exits(1).contains("--max-frame"));

    stalled.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    assert_eq!(stalled.read(&mut [0]).unwrap(), 0);
    let said = federation
        .assert_same_result(hub, vec![honest, federation.join("site1", &holding("existing"))]);
    assert!(
        ["`mallory` is not on the roster", "cannot speak", "past the aggregator's limit"]
            .iter()
            .all(|refusal| said.contains(refusal)),
        "{said}"
    );
}
