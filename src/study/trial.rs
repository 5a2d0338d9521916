//! One contender on one simulated data set.

use std::time::Instant;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::plan::{Contender, Variant};
use super::{AcrossSites, Losses, Norm, Simulated};
use crate::heat::plan::Plan;
use crate::heat::workbench::Workbench;
use crate::numeric::Halt;
use crate::precision::nodewise::dense;
use crate::runtime::workers::on_threads;
use crate::runtime::{RoundTraffic, RunError, RunOptions};
use crate::{Error, Polish, Settings, Start, fit_blocking_with};

/// What is recorded about an estimate, in the order of [`Record::values`].
/// These are the columns of `study.csv`. With L₁,₁ the sites' weighted mean absolute errors,
/// `frobenius` is its sum of squares over p, and `l1` is its largest column sum.
pub(crate) const MEASURES: [&str; 8] =
    ["frobenius", "l1", "recall", "precision", "bytes", "seconds", "round_returned", "converged"];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) round: Option<u32>,
    pub(crate) values: [Option<f64>; MEASURES.len()],
}

/// What an estimate cost, and how its rounds or its solver ended.
#[derive(Default)]
struct Effort {
    bytes: Option<f64>,
    seconds: f64,
    round_returned: Option<u32>,
    converged: Option<bool>,
}

impl Effort {
    fn of(rounds: &[RoundTraffic]) -> Self {
        let bytes = rounds.iter().map(|round| (round.bytes_up + round.bytes_down) as f64).sum();
        Self {
            bytes: Some(bytes),
            seconds: rounds.iter().map(|round| round.compute_time.as_secs_f64()).sum(),
            ..Self::default()
        }
    }
}

impl Contender {
    pub(super) fn settings(self, seed: u64) -> Result<Settings, Error> {
        let builder = |Variant { threshold, shrinkage, folds }| {
            Settings::builder().threshold(threshold).shrinkage(shrinkage).folds(folds).seed(seed)
        };
        match self {
            Self::Rounds(variant, rounds) => builder(variant)
                .rounds(rounds)
                .keep_rounds(true)
                .polish(Polish::Never)
                .start(Start::Local)
                .build(),
            Self::Stopped(variant) => builder(variant).build(),
            Self::Started(variant, start) => builder(variant).start(start).build(),
            Self::Local | Self::Baseline(_) => Ok(Settings::default()),
        }
    }

    pub(super) fn run(
        self,
        data: &Simulated,
        seed: u64,
        options: &RunOptions,
    ) -> Result<Vec<Record>, Error> {
        let settings = self.settings(seed)?;
        let started = Instant::now();
        let threads = options.threads;
        let record = |round, estimates: Vec<Array2<f64>>, effort: Effort| {
            let sized = data.sites.iter().map(|site| site.rows().nrows()).zip(estimates);
            let losses = on_threads(threads, || Losses::new(sized, &data.truth))?;
            let accuracy = [
                losses.frobenius(),
                losses.loss(AcrossSites::L1, 1.0, Norm::One),
                losses.recall(),
                losses.precision(),
            ];
            let [frobenius, l1, recall, precision] = accuracy.map(Some);
            let returned = effort.round_returned.map(f64::from);
            let converged = effort.converged.map(f64::from);
            Ok(Record {
                round,
                values: [
                    frobenius,
                    l1,
                    recall,
                    precision,
                    effort.bytes,
                    Some(effort.seconds),
                    returned,
                    converged,
                ],
            })
        };
        let so_far = || Effort { seconds: started.elapsed().as_secs_f64(), ..Effort::default() };
        let federated = || fit_blocking_with(data.sites.clone(), &settings, options.clone());
        match self {
            Self::Local => {
                let alone = |site: &crate::SiteData| {
                    site.check(settings.transform()).map_err(|problem| {
                        Error::Data(vec![crate::Fault { site: site.name().into(), problem }])
                    })?;
                    let bench = Workbench::new(site, Plan::new(&settings), Halt::NEVER)
                        .map_err(|_| RunError::Cancelled)?;
                    Ok(dense(&bench.fit.regressions, &bench.table.units))
                };
                let estimates = on_threads(threads, || {
                    data.sites.iter().map(alone).collect::<Result<_, Error>>()
                })?;
                Ok(vec![record(Some(0), estimates, Effort { bytes: Some(0.0), ..so_far() })?])
            }
            Self::Rounds(..) => {
                let fit = federated()?;
                let estimates = fit
                    .history()
                    .iter()
                    .map(|sites| sites.iter().map(|site| site.to_array()).collect());
                (1..)
                    .zip(estimates)
                    .map(|(round, estimates)| {
                        record(
                            Some(round),
                            estimates,
                            Effort::of(&fit.traffic().rounds()[..=round as usize]),
                        )
                    })
                    .collect()
            }
            Self::Stopped(_) | Self::Started(..) => {
                let fit = federated()?;
                let round_returned = Some(fit.round_returned());
                let converged = Some(fit.stop_reason() == crate::StopReason::Converged);
                let estimates =
                    fit.sites().iter().map(|site| site.precision().to_array()).collect();
                Ok(vec![record(
                    None,
                    estimates,
                    Effort { round_returned, converged, ..Effort::of(fit.traffic().rounds()) },
                )?])
            }
            Self::Baseline(baseline) => {
                let fit = on_threads(threads, || baseline.fit(&data.sites, None))?;
                Ok(vec![record(
                    None,
                    fit.precision,
                    Effort { converged: Some(fit.converged), ..so_far() },
                )?])
            }
        }
    }
}
