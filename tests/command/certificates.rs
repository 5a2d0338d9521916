//! Mistakes in certificates are named, and certificates can be renewed.

use std::time::{Duration, SystemTime};

use crate::Desk;
use crate::hosts::Federation;

const DAY: Duration = Duration::from_secs(86_400);

/// Replaces a holder's certificate by one for the same key, as another tool might issue it.
fn reissue(desk: &Desk, holder: &str, name: &str, hosts: &[&str], expiry: SystemTime) {
    let key =
        |holder| rcgen::KeyPair::from_pem(&desk.read(&format!("certs/{holder}.key"))).unwrap();
    let issuer = rcgen::Issuer::from_ca_cert_pem(&desk.read("certs/ca.pem"), key("ca")).unwrap();

    let hosts: Vec<String> = hosts.iter().map(|host| host.to_string()).collect();
    let mut parameters = rcgen::CertificateParams::new(hosts).unwrap();
    parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
    parameters.not_after = expiry.into();
    let certificate = parameters.signed_by(&key(holder), &issuer).unwrap();
    desk.write(&format!("certs/{holder}.pem"), certificate.pem());
}

#[test]
fn files_that_tls_cannot_use_are_named_at_either_end() {
    let desk = Federation::new(2).desk;
    desk.write("v1.pem", include_str!("../data/certificates/version-1.pem"));
    desk.write("p521.pem", include_str!("../data/certificates/p-521.pem"));
    let key = desk.read("certs/aggregator.key");
    desk.write("locked.key", key.replace("PRIVATE KEY", "ENCRYPTED PRIVATE KEY"));

    let [authority, own, key] = ["certs/ca.pem", "certs/aggregator.pem", "certs/aggregator.key"];
    let mistakes = [
        ([authority, "v1.pem", key], "v1.pem: it is a version 1 certificate"),
        ([authority, "p521.pem", key], "p521.pem: it is for a P-521 key"),
        (["p521.pem", own, key], "p521.pem: it is for a P-521 key"),
        ([authority, own, "locked.key"], "locked.key: the key is encrypted"),
        ([authority, own, "certs/site-site2.key"], "aggregator.pem cannot be used with its key"),
    ];
    for ([authority, own, key], explanation) in mistakes {
        for end in ["serve --listen 0 --sites a", "join data/sites/site1.csv --server 1"] {
            let said =
                desk.fails(2, &format!("{end} --ca {authority} --cert {own} --key {key} --out x"));
            assert!(said.contains(explanation), "{said}");
        }
    }
}

#[test]
fn the_aggregator_needs_the_dialled_host_as_an_alternative_name() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    let next_year = SystemTime::now() + 365 * DAY;

    reissue(desk, "aggregator", "localhost", &[], next_year);
    let said = desk.fails(2, "serve --listen 0 --sites site1 --certs certs --out x");
    assert!(said.contains("a common name is not enough"), "{said}");

    reissue(desk, "aggregator", "127.0.0.1", &["hub.invalid"], next_year);
    let (_hub, address) = federation.serve("--listen 0 --certs certs");
    let said = federation.join("site1", &format!("--server {address} --certs certs")).exits(1);
    assert!(said.contains("hub.invalid") && said.contains("--renew --hosts"), "{said}");
}

#[test]
fn a_host_with_a_port_or_a_scheme_is_refused_with_its_bare_form() {
    let desk = Desk::new();
    let mistakes = [
        ("hub.example:7878", "hub.example"),
        ("https://hub.example/", "hub.example"),
        ("192.0.2.1:7878", "192.0.2.1"),
        ("[::1]:7878", "::1"),
    ];
    for (given, bare) in mistakes {
        let said = desk.fails(2, &format!("certs --sites a --hosts {given} --out certs"));
        assert!(said.contains(&format!("give `{bare}`")), "{said}");
        assert!(!desk.has("certs/aggregator.pem"));
    }
    desk.succeeds("certs --sites a --hosts *.example.org,::1,hub --out certs");
}

#[test]
fn expiry_is_announced_and_renewal_keeps_keys_hosts_and_the_old_files() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    reissue(desk, "aggregator", "hub", &["hub.invalid", "127.0.0.1"], SystemTime::now() - DAY);
    reissue(desk, "site-site1", "site1", &[], SystemTime::now() + 9 * DAY);
    let (expired, key) = (desk.read("certs/aggregator.pem"), desk.read("certs/site-site1.key"));

    let said = desk.fails(2, "serve --listen 0 --sites site1 --certs certs --out x");
    assert!(said.contains("expired on") && said.contains("--renew"), "{said}");

    let said = desk.succeeds("certs --sites site1 --out certs");
    assert!(
        said.contains("aggregator: issued") && said.contains("site1.pem: the certificate expires")
    );
    assert_eq!(desk.read("certs/aggregator.pem.old-1"), expired);
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let options = format!("--server {address} --certs certs");
    let first = federation.join("site1", &options);

    let second = federation.join("site2", &options);
    assert!(first.exits(0).contains("expires on"));
    federation.assert_same_result(hub, vec![second]);

    let said = desk.succeeds("certs --renew --out certs");
    assert!(said.contains("site site1: issued") && !said.contains("expire"), "{said}");
    assert_eq!(desk.read("certs/site-site1.key"), key);
    let authority = fedheat::remote::Authority::open(desk.path().join("certs")).unwrap();
    assert_eq!(authority.aggregator_hosts().unwrap(), ["hub.invalid", "127.0.0.1"]);
}
