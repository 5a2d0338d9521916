//! What a host feels: memory over many rounds, timer delay during a fit, and the time to cancel one.

mod support;

use std::time::{Duration, Instant};

use fedheat::Settings;
use fedheat::runtime::RunOptions;
use fedheat::study::Design;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    for rounds in [10, 100, 1000] {
        support::empty_rounds::<false>(1000, rounds).await;
        println!("peak memory after {rounds} rounds of 1000 sites: {:.1} MiB", support::peak_mib());
    }

    let (sites, settings) =
        (Design::new().variables(1000).generate(0).unwrap().sites, Settings::default());
    let mut worst = Duration::ZERO;
    for _ in 0..5 {
        let fit = fedheat::fit(sites.clone(), &settings);
        let tick = async {
            loop {
                let due = Instant::now() + Duration::from_millis(1);
                tokio::time::sleep_until(due.into()).await;
                worst = worst.max(due.elapsed());
            }
        };
        tokio::select! { biased; () = tick => {}, fit = fit => drop(fit.unwrap()) }
    }
    println!(
        "worst delay of a 1 ms timer on a current-thread runtime, over 5 fits at p = 1000: {worst:.1?}"
    );

    // On one thread, a tiny fit can run only once the cancelled work has stopped.
    let mut worst = Duration::ZERO;
    for wait in (10..400).step_by(30) {
        let fit = fedheat::fit_with(sites.clone(), &settings, RunOptions::new().threads(1));
        let _ = tokio::time::timeout(Duration::from_millis(wait), fit).await;
        let dropped = Instant::now();
        let tiny = Design::new().variables(2).sites(1).rows(10).generate(0).unwrap().sites;
        fedheat::fit_with(tiny, &settings, RunOptions::new().threads(1)).await.unwrap();
        worst = worst.max(dropped.elapsed());
    }
    println!("worst time from dropping a fit at p = 1000 to its thread being free: {worst:.1?}");
}
