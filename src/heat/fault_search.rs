//! HEAT under the runtime's search for faults.

use super::aggregator::HeatAggregator;
use super::site::HeatSite;
use crate::runtime::{BoxError, Ending, Federation, RunError, RunOptions, Search};
use crate::study::Design;
use crate::{Fit, Settings, Share, Start};

/// `FEDHEAT_SCHEDULES` sets how many.
async fn survives(start: Start) {
    let sites = Design::new().variables(6).sites(3).rows(120).generate(2).unwrap().sites;
    let settings = Settings::builder().start(start).build().unwrap();
    let build = || {
        let settings = settings.clone();
        let roles = sites
            .iter()
            .cloned()
            .map(|data| (data.name.clone(), HeatSite::new(data.with_share(Share::Covariance))));
        Federation::new(move || HeatAggregator::new(settings.clone()), roles)
            .options(RunOptions::new().threads(1))
    };

    let answer = |fit: &Fit| {
        let estimates: Vec<_> =
            fit.sites().iter().map(|site| site.precision().to_array()).collect();
        (estimates, fit.start(), fit.rounds_run())
    };
    let clean = answer(&build().run().await.result.unwrap());
    assert!(clean.1 == start && (start == Start::Pooled || clean.2 > 1));

    let is_unharmed = |ending: &Ending<Fit, HeatSite>| -> Result<(), BoxError> {
        match &ending.result {
            Ok(fit) if answer(fit) == clean => Ok(()),
            Err(RunError::Unanswered { .. }) => Ok(()),
            other => Err(format!("{other:?}").into()),
        }
    };
    let schedules = std::env::var("FEDHEAT_SCHEDULES").map_or(300, |count| count.parse().unwrap());
    let searched = Search::new().schedules(schedules).run(build, is_unharmed).await.unwrap();
    println!("{start:?}: {searched:?}");
    assert!(searched.errors < schedules * 3 / 4);
}

#[tokio::test]
async fn the_local_start_gives_its_fault_free_result_or_a_typed_error() {
    survives(Start::Local).await;
}

#[tokio::test]
async fn the_pooled_start_does_too() {
    survives(Start::Pooled).await;
}
