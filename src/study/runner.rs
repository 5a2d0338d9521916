//! Running a study's trials in parallel, and summarising them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::journal::Journal;
use super::plan::Contender;
use super::trial::{MEASURES, Record};
use super::{Design, Study};
use crate::Error;
use crate::runtime::workers::{on_threads, thread_count};
use crate::runtime::{RunError, RunOptions};

/// One method's means over the replications of one design.
#[derive(Debug, Clone)]
pub struct Finding {
    pub(crate) design: Design,
    pub(crate) contender: Contender,
    pub(crate) round: Option<u32>,
    pub(crate) replications: usize,
    /// The mean of each of [`MEASURES`] that applies, with its standard error if there is one.
    pub(crate) means: [Option<(f64, Option<f64>)>; MEASURES.len()],
}

impl Finding {
    /// The design.
    pub fn design(&self) -> Design {
        self.design
    }

    /// The method's name in `study.csv`, such as `HEAT_SCAD` or `JGL_Full`.
    pub fn method(&self) -> String {
        let rule = |rule| {
            if rule == crate::Threshold::Soft {
                "Soft".into()
            } else {
                format!("{rule:?}").to_uppercase()
            }
        };
        match self.contender {
            Contender::Local => "Local".into(),
            Contender::Rounds(variant, _) if self.round == Some(1) => {
                format!("HEAT_{}", rule(variant.threshold))
            }
            Contender::Rounds(variant, _) => format!("IteHEAT_{}", rule(variant.threshold)),
            Contender::Stopped(variant) => format!("IteHEAT_{}_stop", rule(variant.threshold)),
            Contender::Started(variant, start) => {
                format!("{start:?}Start_{}", rule(variant.threshold))
            }
            Contender::Baseline(baseline) => baseline.name().into(),
        }
    }

    /// The round, unless it is a baseline or the stopping rule chose.
    pub fn round(&self) -> Option<u32> {
        self.round
    }

    /// How many data sets the means are over.
    pub fn replications(&self) -> usize {
        self.replications
    }

    /// The mean of [`Losses::frobenius`](super::Losses::frobenius).
    pub fn frobenius(&self) -> f64 {
        self.means[0].map_or(f64::NAN, |(mean, _)| mean)
    }
}

/// The place of a design and of a contender, and the round.
type Cell = (usize, usize, Option<u32>);

impl Study {
    /// Runs every trial that `journal` does not hold yet, and adds it there. `progress` is told how
    /// many data sets are done, and how many there are.
    ///
    /// Trials of another version of fedheat stay in the journal but run again, so that a table never
    /// mixes two estimators.
    pub fn run(
        &self,
        journal: Option<&Path>,
        options: &RunOptions,
        progress: impl Fn(usize, usize) + Sync,
    ) -> Result<Vec<Finding>, Error> {
        let designs = self.designs()?;
        let contenders = self.contenders()?;
        let failed = |error| {
            Error::Run(RunError::System(format!(
                "{}: {error}",
                journal.unwrap_or(Path::new("")).display()
            )))
        };
        let journal = journal.map(Journal::open).transpose().map_err(failed)?;
        let total = designs.len() * self.replications as usize;
        let next = AtomicUsize::new(0);
        let done = AtomicUsize::new(0);

        let data_set = |task: usize| {
            let place = task % designs.len();
            let seed = self.seed.wrapping_add((task / designs.len()) as u64);
            let mut data = None;
            let mut results = Vec::new();
            for (index, contender) in contenders.iter().enumerate() {
                let key = format!(
                    "{} {seed} {:?} {contender:?}",
                    env!("CARGO_PKG_VERSION"),
                    designs[place]
                );
                let records = match journal.as_ref().and_then(|journal| journal.get(&key)) {
                    Some(records) => records.clone(),
                    None if options.cancellation.is_cancelled() => {
                        return Err(Error::Run(RunError::Cancelled));
                    }
                    None => {
                        let draw = || on_threads(options.threads, || designs[place].generate(seed));
                        let drawn = data.take().map_or_else(draw, Ok)?;
                        let records = contender.run(data.insert(drawn), seed, options)?;
                        journal
                            .iter()
                            .try_for_each(|journal| journal.save(&key, &records))
                            .map_err(failed)?;
                        records
                    }
                };
                results.extend(
                    records.into_iter().map(|record| ((place, index, record.round), task, record)),
                );
            }
            progress(done.fetch_add(1, Ordering::Relaxed) + 1, total);
            Ok(results)
        };
        // Plain threads, because each blocks on the federations that it starts.
        let work = || {
            let tasks = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|task| *task < total);
            tasks
                .map(data_set)
                .collect::<Result<Vec<_>, Error>>()
                .inspect_err(|_| next.store(total, Ordering::Relaxed))
        };
        let results = std::thread::scope(|scope| {
            let threads: Vec<_> =
                (0..thread_count(options.threads).max(1)).map(|_| scope.spawn(work)).collect();
            threads
                .into_iter()
                .map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect::<Result<Vec<_>, _>>()
        })?;

        let mut cells = BTreeMap::<Cell, BTreeMap<usize, Record>>::new();
        for (cell, task, record) in results.into_iter().flatten().flatten() {
            cells.entry(cell).or_default().insert(task, record);
        }
        let finding =
            |((design, contender, round), records): (Cell, BTreeMap<_, Record>)| Finding {
                design: designs[design],
                contender: contenders[contender],
                round,
                replications: records.len(),
                means: std::array::from_fn(|measure| {
                    mean_and_error(
                        &records
                            .values()
                            .filter_map(|record| record.values[measure])
                            .collect::<Vec<_>>(),
                    )
                }),
            };
        Ok(cells.into_iter().map(finding).collect())
    }
}

fn mean_and_error(values: &[f64]) -> Option<(f64, Option<f64>)> {
    let count = values.len();
    let values = ndarray::aview1(values);
    Some((values.mean()?, (count > 1).then(|| values.std(1.0) / (count as f64).sqrt())))
}
