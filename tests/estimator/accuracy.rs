//! Loss against the truth, beside the figures of an independent NumPy implementation.

use fedheat::study::{Design, Graph, Losses};
use fedheat::{Concern, Method, Settings, Shrinkage, StopReason, fit_blocking};

fn mean_loss(design: Design, settings: &Settings) -> f64 {
    mean_over(8, design, settings)
}

fn mean_over(draws: u32, design: Design, settings: &Settings) -> f64 {
    let loss = |seed| {
        let simulated = design.generate(seed).unwrap();
        Losses::of_fit(&fit_blocking(simulated.sites, settings).unwrap(), &simulated.truth)
            .unwrap()
            .frobenius()
    };
    (0..draws.into()).map(loss).sum::<f64>() / f64::from(draws)
}

#[test]
fn the_defaults_keep_their_accuracy() {
    // The prototype's loss, and that of release 0.1.0 over these 32 draws.
    let cases = [
        (5, 0.0, Graph::ErdosRenyi, 0.038, 0.038),
        (5, 0.5, Graph::Band, 0.067, 0.057),
        (5, 1.0, Graph::ErdosRenyi, 0.131, 0.096),
        (20, 0.0, Graph::ErdosRenyi, 0.0072, 0.0069),
        (20, 1.0, Graph::Band, 0.060, 0.055),
    ];
    for (sites, ratio, graph, prototype, reached) in cases {
        let design = Design::new().sites(sites).hete_ratio(ratio).graph(graph);
        let loss = mean_over(32, design, &Settings::default());
        assert!(loss <= 1.03 * f64::min(prototype, reached), "{sites} sites, {ratio}: {loss}");
    }
}

#[test]
fn iterating_does_no_harm_on_small_samples() {
    let heat = Settings::builder().method(Method::Heat).build().unwrap();
    for design in [Design::new().sites(20).rows(60), Design::new().rows(40)] {
        assert!(mean_loss(design, &Settings::default()) <= 1.1 * mean_loss(design, &heat));
    }
}

#[test]
fn universal_shrinkage_is_nearly_as_good_here() {
    let universal = Settings::builder().shrinkage(Shrinkage::Universal).build().unwrap();
    assert!(
        mean_loss(Design::new(), &universal)
            <= 1.4 * mean_loss(Design::new(), &Settings::default())
    );
}

#[test]
fn a_diverging_iteration_is_not_returned_and_a_forced_one_is_flagged() {
    // Heavy tails make the folds disagree wildly.
    let skewed = |site| crate::edited(site, |rows| rows.mapv_inplace(|value| (3.0 * value).exp()));
    let sites: Vec<_> = crate::small_sites(0).iter().map(skewed).collect();
    let stopped = fit_blocking(sites.clone(), &Settings::builder().build().unwrap()).unwrap();
    assert_eq!((stopped.stop_reason(), stopped.round_returned()), (StopReason::NotContracting, 1));
    let forced =
        fit_blocking(sites.clone(), &Settings::builder().rounds(6).build().unwrap()).unwrap();
    assert_eq!(forced.round_returned(), 6);
    assert!(forced.warnings().iter().any(|warning| warning.concern() == Concern::Diverged));
    let overflowed =
        fit_blocking(sites, &Settings::builder().rounds(300).build().unwrap()).unwrap();
    assert!(
        overflowed.stop_reason() == StopReason::NotContracting && crate::is_finite(&overflowed)
    );
}
