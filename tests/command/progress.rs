//! The stages that the command shows, as the library tells of them.

use std::sync::{Arc, Mutex};

use fedheat::output::{Folder, Timing};
use fedheat::runtime::{Event, RunOptions};

use crate::Desk;

#[tokio::test]
async fn sites_the_aggregator_the_tests_and_the_writing_all_tell_of_their_end() {
    let sites = fedheat::study::Design::new().variables(12).sites(2).generate(1).unwrap().sites;
    let mut run = RunOptions::new();
    let mut events = run.events();
    let fit = fedheat::fit_with(sites, &fedheat::Settings::default(), run).await.unwrap();

    let mut finishers = Vec::new();
    while let Some(event) = events.next().await {
        if let Event::Progress { site, percent: 100, .. } = event {
            finishers.push(site);
        }
    }
    for role in [None, Some("site1".into()), Some("site2".into())] {
        assert!(finishers.contains(&role), "{role:?}");
    }

    let (desk, heard) = (Desk::new(), Arc::new(Mutex::new(Vec::new())));
    let ear = Arc::clone(&heard);
    let folder = Folder::new(desk.path())
        .watched_by(move |stage, percent| ear.lock().unwrap().push((stage, percent)));
    folder.write_fit(&fit, &[], Timing::new(Default::default(), Default::default())).unwrap();
    let heard = heard.lock().unwrap();
    assert!(heard.contains(&("testing pairs", 100)));
    assert_eq!(heard.last(), Some(&("writing", 100)));
}
