//! What an operator sees of a run, and what an owner reads in the sent log.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::hosts::Federation;

/// An aggregator whose standard output the test reads.
struct Hub(Child);

impl Drop for Hub {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

fn get(mut stream: TcpStream, path: &str) -> String {
    write!(stream, "GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[test]
fn the_status_shows_progress_and_counts_what_traffic_csv_does() {
    let federation = Federation::generated(2, "--variables 6 --rows 90");
    let desk = &federation.desk;
    let mut serve =
        desk.command("serve --out hub --sites site1,site2 --listen 0 --plaintext --status 0");
    let mut hub = Hub(serve.stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(hub.0.stdout.take().unwrap()).lines();
    let mut last_word = || lines.next().unwrap().unwrap().rsplit(' ').next().unwrap().to_owned();
    let options = format!("--server {} --plaintext", last_word());
    let status = last_word().replace("http://", "");
    assert!(status.starts_with("127.0.0.1:"), "{status}");
    let connect = || TcpStream::connect(&status).unwrap();

    let _first = federation.join("site1", &options);
    let mut pages = (0..9000).map(|_| {
        std::thread::sleep(Duration::from_millis(10));
        get(connect(), "/")
    });
    assert!(pages.any(|page| page.contains("Round 0: 1 of 2 sites have answered")));

    let idle: Vec<TcpStream> = (0..40).map(|_| connect()).collect();
    assert!(get(connect(), "/metrics").starts_with("HTTP/1.1 200"));
    drop(idle);

    // Connections are accepted in order, so the next answer shows that this one has its place.
    let last_reader = connect();
    assert!(get(connect(), "/other").starts_with("HTTP/1.1 404"));
    federation.join("site2", &options).exits(0);
    let metrics = get(last_reader, "/metrics");
    assert!(hub.0.wait().unwrap().success());

    let traffic = desk.table("hub/traffic.csv");
    for direction in ["up", "down"] {
        let rows = traffic.iter().filter(|row| row["direction"] == direction);
        let bytes: u64 = rows.map(|row| row["bytes"].parse::<u64>().unwrap()).sum();
        let line = format!("\nfedheat_bytes_total{{direction=\"{direction}\"}} {bytes}\n");
        assert!(metrics.contains(&line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains("site1"));
}

#[test]
fn the_log_shows_who_asked_and_the_correlations_that_left() {
    let federation = Federation::generated(2, "--variables 6 --rows 90");
    let desk = &federation.desk;
    let earlier =
        r#"{"format_version":1,"unix_ms":1,"round":0,"kind":"Receipt","bytes":9,"message":null}"#;
    desk.write("log", format!("{earlier}\n"));
    let (hub, address) = federation.serve("--listen 0 --plaintext --start pooled");
    let options = format!("--server {address} --plaintext --share covariance");
    let _other = federation.join("site2", &options);
    federation.join("site1", &format!("{options} --log log")).exits(0);
    hub.exits(0);

    let log = desk.read("log");
    assert!(log.starts_with(earlier) && !log.contains("undecoded"));
    let lines: Vec<Value> = log.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    assert!(lines.iter().all(|line| line["asked_by"] == address.as_str()));
    assert_eq!(lines[0]["asked_for"], "Describe");

    // The whole's correlation is near the mean of its parts', and is worked out here from the table.
    let names = lines[0]["message"].as_object().unwrap().values().next().unwrap();
    let names = &names.get("description").unwrap_or(names)["variables"];
    let table = desk.table("data/sites/site1.csv");
    let unit_column = |index: usize| -> Vec<f64> {
        let name = names[index].as_str().unwrap();
        let values: Vec<f64> = table.iter().map(|row| row[name].parse().unwrap()).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let length = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
        values.iter().map(|value| (value - mean) / length).collect()
    };
    let lent = lines.iter().find(|line| line["kind"] == "Covariance").unwrap();
    let parts = lent["decoded"]["parts"].as_array().unwrap();
    let entries = (0..6).flat_map(|row| (row..6).map(move |column| (row, column)));
    for (place, (row, column)) in entries.enumerate() {
        let expected: f64 =
            unit_column(row).iter().zip(unit_column(column)).map(|(a, b)| a * b).sum();
        let sum: f64 = parts.iter().map(|part| part["values"][place].as_f64().unwrap()).sum();
        let logged = sum / parts.len() as f64;
        assert!((logged - expected).abs() < 0.05, "{row}, {column}: {logged} for {expected}");
    }
}
