//! The tests when sites send coarse or noised numbers.

use fedheat::ndarray::{Array1, Axis, concatenate};
use fedheat::runtime::{BoxError, RunOptions};
use fedheat::study::{Design, Scenario, Simulated};
use fedheat::{Bounds, Concern, Encoding, Fit, Privacy, Settings, SiteData};
use ndarray_linalg::{DeterminantC, InverseC};

use crate::rates::{COLUMNS, Table, fit, print_means, score};

fn matrices(simulated: &Simulated) -> Vec<Table> {
    simulated.truth.iter().map(|site| site.to_array()).collect()
}

pub(crate) fn budgets(replications: u64) -> Result<(), BoxError> {
    println!("| data | bytes | {COLUMNS} |");
    for scenario in [Scenario::Gaussian, Scenario::HeavyTails] {
        let coded = [None, Some(80_000), Some(35_000)].map(|it| (Encoding::Coded, it));
        for (encoding, budget) in [(Encoding::Compact, None)].into_iter().chain(coded) {
            let label = budget.map_or(format!("{encoding:?}"), |bytes: u64| bytes.to_string());
            print_means(&format!("{scenario:?} | {label}"), replications, |seed, _| {
                let simulated = Design::new().variables(200).scenario(scenario).generate(seed)?;
                let settings = Settings::builder().encoding(encoding).build()?;
                let options =
                    budget.map_or(RunOptions::new(), |it| RunOptions::new().byte_budget(it));
                let fit = fedheat::fit_blocking_with(simulated.sites.clone(), &settings, options)?;
                Ok(score(&fit, &matrices(&simulated)))
            })?;
        }
    }
    Ok(())
}

/// With bounds this many of its true standard deviations from zero.
fn private_site(
    site: &SiteData,
    truth: &Table,
    epsilon: f64,
    width: f64,
) -> Result<SiteData, BoxError> {
    let spreads = truth.invc()?.diag().mapv(f64::sqrt);
    let ranges =
        site.variables().iter().zip(spreads).map(|(name, it)| (name, -width * it, width * it));
    Ok(site.clone().with_privacy(Privacy::new(epsilon, Bounds::new(ranges)?)))
}

/// Kullback–Leibler, from the truth to the estimate, for each variable and on average over sites.
fn divergence(fit: &Fit, truth: &[Table]) -> Result<f64, BoxError> {
    let mut sum = 0.0;
    for (site, truth) in fit.sites().iter().zip(truth) {
        let estimate = site.precision().to_array();
        let mismatch = (truth.invc()? * &estimate).sum() - estimate.ln_detc()? + truth.ln_detc()?;
        sum += 0.5 * (mismatch / truth.nrows() as f64 - 1.0);
    }
    Ok(sum / truth.len() as f64)
}

pub(crate) fn private(replications: u64) -> Result<(), BoxError> {
    println!("| case | {COLUMNS} | divergence × 1000 | in doubt |");
    let usual = || Design::new().variables(20).rows(6000);
    let cases = [
        ("6,000 rows, no privacy", usual(), None, 3.5),
        ("500 rows, one site, no privacy", usual().rows(500).sites(1), None, 3.5),
        ("6,000 rows, ε = 1", usual(), Some(1.0), 3.5),
        ("equal networks", usual().hete_ratio(0.0), Some(1.0), 3.5),
        ("bounds at ±10", usual(), Some(1.0), 10.0),
        ("heavy tails", usual().scenario(Scenario::HeavyTails), Some(1.0), 3.5),
        ("heavy tails, ε = 10", usual().scenario(Scenario::HeavyTails), Some(10.0), 6.0),
        ("2,000 rows, ε = 1", usual().rows(2000), Some(1.0), 3.5),
        ("2,000 rows, ε = 4", usual().rows(2000), Some(4.0), 3.5),
        ("50,000 rows, ε = 1", usual().rows(50_000), Some(1.0), 3.5),
        ("20,000 rows of 50, ε = 1", usual().rows(20_000).variables(50), Some(1.0), 3.5),
    ];

    for (label, design, epsilon, width) in cases {
        print_means(label, replications, |seed, _| {
            let simulated = design.generate(seed)?;
            let truth = matrices(&simulated);
            let prepare = |(site, truth): (&SiteData, &Table)| match epsilon {
                Some(epsilon) => private_site(site, truth, epsilon, width),
                None => Ok(site.clone()),
            };
            let fit =
                fit(simulated.sites.iter().zip(&truth).map(prepare).collect::<Result<_, _>>()?)?;

            let is_in_doubt = fit.warnings().iter().any(|it| it.concern() == Concern::TestsInDoubt);
            let more =
                Array1::from(vec![1000.0 * divergence(&fit, &truth)?, f64::from(is_in_doubt)]);
            Ok(concatenate(Axis(0), &[score(&fit, &truth).view(), more.view()])?)
        })?;
    }
    Ok(())
}
