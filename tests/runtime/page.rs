//! The page of a run.

use std::time::Duration;

use fedheat::runtime::{Federation, Moment, Network, Recording, RunOptions, write_page};

use crate::toy::{Mixer, Summer};

#[tokio::test]
async fn the_page_shows_every_frame_and_fault_and_keeps_names_as_text() {
    let name = "<script>x</script>";
    let at = Moment::round(1);
    let network = Network::new().crash(name, at).restart(name, at.after(Duration::from_secs(2)));
    let sites = [name, "b"].map(|name| (name, Mixer::default()));
    let options = RunOptions::new().network(network).record(Recording::Events);
    let ending = Federation::new(Summer::default, sites).options(options).run().await;

    let mut page = Vec::new();
    write_page(&ending.traffic, &ending.trace, &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();

    let messages: u64 = ending.traffic.rows().iter().map(|row| row.messages).sum();
    assert_eq!(page.matches("<circle").count() as u64, messages);
    assert_eq!((page.matches("<rect").count(), page.matches("<g class=fault").count()), (1, 2));
    assert!(page.contains(&format!("Bytes: {},", ending.traffic.bytes())));
    assert!(!page.contains("<script") && !page.contains("http") && !page.contains("NaN"));
}
