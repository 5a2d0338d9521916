//! How the tests and intervals behave on simulated data: `calibration [REPLICATIONS]`.

use fedheat::study::{Design, Graph};
use fedheat::{Concern, Edge, Error, Settings};

/// False discovery rates and powers of both tests, coverage of all entries and of true edges, and
/// whether the tests were put in doubt.
fn measure(design: Design, seed: u64) -> Result<[f64; 7], Error> {
    let simulated = design.generate(seed)?;
    let fit = fedheat::fit_blocking(simulated.sites, &Settings::default())?;
    let truth: Vec<_> = simulated.truth.iter().map(|matrix| matrix.to_array()).collect();
    let pairs: Vec<[usize; 2]> =
        (0..fit.variables().len()).flat_map(|to| (0..to).map(move |from| [from, to])).collect();
    let is_present = |pair: [usize; 2]| truth[0][pair] != 0.0;
    let differs = |pair: [usize; 2]| truth[0][pair] != truth[1][pair];
    let rates = |called: fn(&&Edge) -> bool, is_true: &dyn Fn([usize; 2]) -> bool| {
        let calls = || fit.edges().iter().filter(called);
        let right = calls().filter(|edge| is_true([edge.from, edge.to])).count();
        (
            share(calls().count() - right, calls().count()),
            share(right, pairs.iter().filter(|pair| is_true(**pair)).count()),
        )
    };
    let coverage = |counts: &dyn Fn([usize; 2]) -> bool| {
        let entries = pairs
            .iter()
            .filter(|pair| counts(**pair))
            .flat_map(|pair| (0..truth.len()).map(move |site| (site, *pair)));
        let covers = |&(site, pair): &(usize, [usize; 2])| {
            fit.interval(site, pair[0], pair[1])
                .is_some_and(|it| (it.lower..=it.upper).contains(&truth[site][pair]))
        };
        share(entries.clone().filter(covers).count(), entries.count())
    };
    let (edge, heterogeneity) =
        (rates(|edge| edge.is_present, &is_present), rates(|edge| edge.differs, &differs));
    let warned = fit.warnings().iter().any(|warning| warning.concern() == Concern::TestsInDoubt);
    Ok([
        edge.0,
        heterogeneity.0,
        edge.1,
        heterogeneity.1,
        coverage(&|_| true),
        coverage(&is_present),
        f64::from(warned),
    ])
}

fn share(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

fn main() -> Result<(), Error> {
    let replications: u32 =
        std::env::args().nth(1).and_then(|count| count.parse().ok()).unwrap_or(100);
    println!(
        "| graph | M | n₀ | hete-ratio | FDR, present | FDR, differs | power, present | power, differs | coverage | on edges | warned |"
    );
    println!("{}|", "| --- ".repeat(11));
    for (sites, rows) in [(2, 400), (5, 400), (20, 400), (50, 100)] {
        for (name, graph) in [("er", Graph::ErdosRenyi), ("band", Graph::Band)] {
            for ratio in [0.0, 0.5, 1.0] {
                let mut means = [0.0; 7];
                for seed in 0..replications {
                    let rates = measure(
                        Design::new().graph(graph).sites(sites).rows(rows).hete_ratio(ratio),
                        seed.into(),
                    )?;
                    means
                        .iter_mut()
                        .zip(rates)
                        .for_each(|(mean, rate)| *mean += rate / f64::from(replications));
                }
                println!(
                    "| {name} | {sites} | {rows} | {ratio} | {} |",
                    means.map(|mean| format!("{mean:.3}")).join(" | ")
                );
            }
        }
    }
    Ok(())
}
