//! Keys that stay where they were made, revocation, and the aggregator's record.

use crate::Desk;
use crate::hosts::Federation;

fn copy(desk: &Desk, from: &str, to: &str) {
    desk.write(to, desk.read(from));
}

fn record(desk: &Desk, event: &str) -> Vec<serde_json::Value> {
    let text = desk.read("record.jsonl");
    let entries = text.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    entries.filter(|entry| entry["event"] == event).collect()
}

/// Has a site ask for a certificate from its own folder, and brings it the answer.
fn enrol(desk: &Desk, site: &str) {
    desk.succeeds(&format!("certs --request --sites {site} --out {site}"));
    desk.succeeds(&format!("certs --sign {site}/site-{site}.csr --sites {site} --out ca"));
    for file in ["ca.pem", &format!("site-{site}.pem")] {
        copy(desk, &format!("ca/{file}"), &format!("{site}/{file}"));
    }
}

#[test]
fn sites_keep_their_keys_and_a_revoked_one_needs_a_new_key() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    enrol(desk, "site1");
    enrol(desk, "site2");
    desk.succeeds("certs --request --out hub");
    assert!(desk.fails(2, "certs --sign hub/aggregator.csr --out ca").contains("--hosts"));
    desk.succeeds("certs --sign hub/aggregator.csr --hosts 127.0.0.1 --out ca");
    desk.succeeds("certs --renew --out ca");
    assert!(!desk.has("ca/site-site1.key") && !desk.has("ca/aggregator.key"));
    copy(desk, "ca/ca.pem", "hub/ca.pem");
    copy(desk, "ca/aggregator.pem", "hub/aggregator.pem");

    desk.succeeds("certs --request --sites site1 --out other");
    let signing = "certs --sign other/site-site1.csr --out ca --sites";
    assert!(desk.fails(2, &format!("{signing} site2")).contains("request for site `site1`"));
    assert!(desk.fails(2, &format!("{signing} site1")).contains("--revoke"));

    let (hub, address) = federation.serve("--listen 0 --certs hub --record record.jsonl");
    let join = |site| federation.join(site, &format!("--server {address} --certs {site}"));
    desk.succeeds("certs --revoke site1 --out ca");
    copy(desk, "ca/revoked.txt", "hub/revoked.txt");
    assert!(join("site1").exits(1).contains("`site1` has been revoked"));
    let said = desk.fails(2, "certs --sign site1/site-site1.csr --sites site1 --out ca");
    assert!(said.contains("has been revoked"), "{said}");

    std::fs::remove_file(desk.path().join("site1/site-site1.key")).unwrap();
    enrol(desk, "site1");
    federation.assert_same_result(hub, vec![join("site1"), join("site2")]);
    let refused = record(desk, "refused");
    assert!(desk.read("ca/revoked.txt").contains(refused[0]["key_sha256"].as_str().unwrap()));
    assert!(record(desk, "joined").len() >= 2);
    assert_eq!(record(desk, "joined").len(), record(desk, "left").len());

    desk.write("hub/revoked.txt", "");
    let said = desk.fails(2, "serve --listen 0 --sites a --certs hub --out x");
    assert!(said.contains("revoked.txt: its first line"), "{said}");
}

#[test]
fn a_foreign_certificate_is_named_at_both_ends_every_time() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    desk.succeeds("certs --sites site1 --out foreign");
    copy(desk, "certs/ca.pem", "foreign/ca.pem");
    let (_hub, address) = federation.serve("--listen 0 --certs certs --record record.jsonl");

    for attempt in 1..=10 {
        let options = format!("--server {address} --certs foreign --patience 0");
        let said = federation.join("site1", &options).exits(1);
        assert!(said.contains("not signed by the aggregator's authority"), "{said}");
        let refused = record(desk, "refused");
        assert!(refused.len() >= attempt);
        assert!(refused[attempt - 1]["reason"].as_str().unwrap().contains("`site1` is not signed"));
    }
}

#[test]
fn a_wrong_missing_or_expired_authority_issues_nothing() {
    let desk = Desk::new();
    desk.succeeds("certs --sites a --out certs");
    desk.succeeds("certs --sites a --out other");
    let refusal = || desk.fails(2, "certs --sites b --out certs");

    copy(&desk, "other/ca.key", "certs/ca.key");
    assert!(refusal().contains("not the key of ca.pem"));
    copy(&desk, "other/ca.pem", "certs/ca.pem");
    assert!(refusal().contains("did not sign it"));

    let key = rcgen::KeyPair::from_pem(&desk.read("certs/ca.key")).unwrap();
    let mut expired = rcgen::CertificateParams::default();
    expired.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    expired.not_after = rcgen::date_time_ymd(2001, 1, 1);
    desk.write("certs/ca.pem", expired.self_signed(&key).unwrap().pem());
    assert!(refusal().contains("the authority has expired"));

    std::fs::remove_file(desk.path().join("certs/ca.pem")).unwrap();
    assert!(refusal().contains("ca.pem: it is missing"));
    assert!(!desk.has("certs/ca.pem") && !desk.has("certs/site-b.pem"));
}

#[test]
fn a_renewal_has_a_serial_number_of_its_own() {
    let desk = Desk::new();
    desk.succeeds("certs --sites a --out certs");
    desk.succeeds("certs --renew --out certs");
    let [old, new] = ["certs/site-a.pem.old-1", "certs/site-a.pem"].map(|file| {
        let (_, pem) = x509_parser::pem::parse_x509_pem(desk.read(file).as_bytes()).unwrap();
        pem.parse_x509().unwrap().raw_serial().to_vec()
    });
    assert_ne!(old, new);
}

#[test]
fn an_rsa_key_past_4096_bits_is_named() {
    let desk = Desk::new();
    desk.write("long.pem", include_str!("../data/certificates/rsa-4608.pem"));
    let said = desk.fails(2, "serve --listen 0 --sites a --ca x --cert long.pem --key x --out x");
    assert!(said.contains("long.pem: it is for an RSA key of over 4096 bits"), "{said}");
}

#[test]
fn a_request_that_cannot_be_used_is_refused_with_its_cause() {
    let desk = Desk::new();
    desk.succeeds("certs --sites york --hosts localhost --out ca");
    let refused = [
        (include_str!("../data/certificates/rsa-2560.csr"), "2048, 3072 or 4096 bits"),
        (include_str!("../data/certificates/p-384-sha-512.csr"), "again with SHA-256"),
    ];
    for (request, remedy) in refused {
        desk.write("leeds.csr", request);
        let said = desk.fails(2, "certs --sign leeds.csr --sites leeds --out ca");
        assert!(said.contains("leeds.csr") && said.contains(remedy), "{said}");
    }

    desk.write(
        "leeds.csr",
        format!("\u{feff}{}", include_str!("../data/certificates/rsa-3072.csr")),
    );
    desk.succeeds("certs --sign leeds.csr --sites leeds --out ca");
    assert!(desk.read("ca/site-leeds.pem").contains("BEGIN CERTIFICATE"));
}

#[test]
fn files_with_a_byte_order_mark_serve_as_well() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    for file in ["ca.pem", "aggregator.pem", "aggregator.key", "site-site1.pem", "site-site1.key"] {
        let file = format!("certs/{file}");
        desk.write(&file, format!("\u{feff}{}", desk.read(&file)));
    }

    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let options = format!("--server {address} --certs certs");
    let _other = federation.join("site2", &options);
    federation.join("site1", &options).exits(0);
    hub.exits(0);
}
