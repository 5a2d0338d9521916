//! The search for faults, beyond what `examples/two_phase_commit.rs` shows.

use std::time::Duration;

use fedheat::runtime::{BoxError, Ending, Federation, Network, RunError, RunOptions, Search};

use crate::toy::{Mixer, Summer, mixers};

fn toy() -> Federation<Summer, Mixer> {
    Federation::new(Summer::default, mixers())
}

fn is_exact_or_unanswered(ending: &Ending<u64, Mixer>) -> Result<(), BoxError> {
    match &ending.result {
        Ok(4920) | Err(RunError::Unanswered { .. }) => Ok(()),
        other => Err(format!("{other:?}").into()),
    }
}

#[tokio::test]
async fn a_protocol_that_waits_for_all_survives_with_or_without_a_checkpoint() {
    for build in [toy, || toy().without_checkpoint()] {
        let searched = Search::new().run(build, is_exact_or_unanswered).await.unwrap();
        assert!((1..800).contains(&searched.errors), "{searched:?}");
    }
}

#[tokio::test]
async fn a_quorum_is_caught_changing_the_sum_and_one_seed_gives_one_answer() {
    let build = || toy().options(RunOptions::new().quorum(2).deadline(Duration::from_secs(30)));
    let search =
        async || Search::new().seed(3).run(build, is_exact_or_unanswered).await.unwrap_err();

    let found = search().await;
    assert_eq!(found.faults().len(), 1);
    assert_eq!(&Network::from_toml(&found.to_string()).unwrap(), found.network());
    assert_eq!(search().await.to_string(), found.to_string());
}

#[tokio::test]
async fn a_panic_is_a_violation_and_so_is_a_federation_that_cannot_start() {
    let never_restarts = |ending: &Ending<u64, Mixer>| {
        assert_eq!(ending.sites[2].restarts, 0, "restarted");
        Ok(())
    };
    let found = Search::new().run(toy, never_restarts).await.unwrap_err();
    assert!(found.faults()[0].to_string().starts_with("site `c` crashes"), "{found}");

    let unusable = || toy().options(RunOptions::new().quorum(9));
    let found = Search::new().run(unusable, |_| Ok(())).await.unwrap_err();
    assert!(found.schedules() == 0 && found.violation().contains("quorum"));
}
