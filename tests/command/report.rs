//! Users' names in every output, and the report in a browser.

use crate::Desk;

const NAMES: &str =
    r#"<script>alert(1)</script>,=1+1,a/../b,"a,""b""",</script><img src=x>,@@data@@"#;

fn fit_with_awkward_names() -> Desk {
    let desk = Desk::new();
    desk.succeeds("generate --variables 6 --sites 2 --rows 900 --hete-ratio 1 --out data");
    for (site, file) in [("site1", "=2+2.csv"), ("site2", "<b>&.csv")] {
        desk.write(
            file,
            format!(
                "{NAMES}\n{}",
                desk.read(&format!("data/sites/{site}.csv")).split_once('\n').unwrap().1
            ),
        );
    }
    desk.succeeds("fit =2+2.csv <b>&.csv --out out");
    desk
}

#[test]
fn names_stay_text_in_every_file() {
    let desk = fit_with_awkward_names();
    for file in [
        "common",
        "edges",
        "intervals",
        "discoveries",
        "variables",
        "sites",
        "traffic",
        "messages",
        "precision/=2+2",
        "precision/%3Cb%3E&",
    ] {
        let text = desk.read(&format!("out/{file}.csv"));
        let records: Vec<_> = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(text.as_bytes())
            .into_records()
            .map(Result::unwrap)
            .collect();
        assert!(records.iter().flatten().all(|cell| !cell.starts_with(['=', '@'])), "{file}");
    }
    assert!(
        desk.read("out/common.csv")
            .starts_with(r#",<script>alert(1)</script>,'=1+1,a/../b,"a,""b""""#)
    );
    assert_eq!(desk.json("out/summary.json")["variables"][3], "a,\"b\"");
    let (page, network) = (desk.read("out/report.html"), desk.read("out/network.graphml"));
    assert!(!page.contains("<script>alert") && !page.contains("<img") && !page.contains("<b>"));
    let drawing = desk.read("out/network.svg");
    assert!(
        drawing.contains("<text x=") && !drawing.contains("<script") && !drawing.contains("NaN")
    );
    assert!(network.contains(r#"<node id="a,&#34;b&#34;">"#) && !network.contains("<script"));
}

#[test]
fn the_report_marks_groups_of_variables_and_states_its_methods() {
    let desk = Desk::new();
    desk.succeeds("generate --variables 6 --sites 2 --rows 400 --out data");
    desk.write("words.csv", "variable,group\nv1,<mood>\nv2,<mood>\nv3,sleep\nv4,sleep\nv5,\nv6,\n");
    desk.succeeds(
        "fit data/sites/site1.csv data/sites/site2.csv --dictionary words.csv --transform rank --fdr 0.05 --out out",
    );
    let drawing = desk.read("out/network.svg");
    assert!(drawing.contains(">sleep</text>") && !drawing.contains("<mood>"));
    // Two nodes and an entry of the key.
    assert_eq!(drawing.matches("#009e73").count(), 3);

    let page = desk.read("out/report.html");
    assert!(page.contains("normal scores of their ranks") && page.contains("rate of 0.05."));
    assert!(page.contains("<code>--fdr 0.05 --transform rank</code>"), "{page}");
}

#[cfg(unix)]
#[test]
#[ignore = "needs Chromium: make test-browser"]
fn the_report_draws_its_charts_and_switches_sites() {
    use std::os::unix::fs::MetadataExt;
    let desk = fit_with_awkward_names();
    let switch = r##"<script>const all = find("#network").innerHTML; menu.value = 1; menu.dispatchEvent(new Event("change"));
        document.title = all === find("#network").innerHTML ? "same" : "switched"; beside.click();</script>"##;
    desk.write("page.html", desk.read("out/report.html") + switch);
    let mut browser = std::process::Command::new("chromium");
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom".split(' '));
    if desk.path().metadata().unwrap().uid() == 0 {
        browser.arg("--no-sandbox");
    }
    let folder = desk.path().display();
    let page = String::from_utf8(
        browser
            .arg(format!("--user-data-dir={folder}/profile"))
            .arg(format!("file://{folder}/page.html"))
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    assert!(
        page.contains("<title>switched</title>") && page.contains("&lt;b&gt;&amp; (full square")
    );
    assert!(
        page.matches("<svg").count() >= 8
            && page.contains("class=\"differs\"")
            && !page.contains("NaN")
            && !page.contains("<img")
    );
}
