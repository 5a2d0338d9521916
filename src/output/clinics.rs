//! The tutorial's study: three invented clinics, with a batch effect and one real difference.

use std::io::{self, Write};

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::random::stream;

pub(super) struct Clinic {
    pub(super) name: &'static str,
    patients: usize,
    /// How strongly glucose follows insulin, which is all that differs.
    insulin_response: f64,
}

pub(super) static CLINICS: [Clinic; 3] = [
    Clinic { name: "leeds", patients: 520, insulin_response: 0.5 },
    Clinic { name: "york", patients: 460, insulin_response: 0.5 },
    Clinic { name: "hull", patients: 400, insulin_response: 0.0 },
];

struct Variable {
    name: &'static str,
    mean: f64,
    spread: f64,
    /// The earlier variable that it follows, if any, and their correlation.
    follows: Option<(usize, f64)>,
    /// Whether the laboratory's batch shifts it.
    is_assayed: bool,
}

const INSULIN: usize = 1;
const GLUCOSE: usize = 2;
/// The network is a tree, so its edges are exactly these pairs.
const VARIABLES: [Variable; 8] = [
    variable("waist", 94.0, 11.0, None, false),
    variable("insulin", 70.0, 13.0, Some((0, 0.25)), false),
    variable("glucose", 5.6, 0.6, Some((INSULIN, 0.5)), true),
    variable("triglycerides", 1.9, 0.3, Some((0, 0.4)), true),
    variable("hdl", 1.4, 0.2, Some((3, -0.45)), false),
    variable("systolic", 128.0, 14.0, Some((0, 0.35)), false),
    variable("diastolic", 80.0, 9.0, Some((5, 0.6)), false),
    variable("creatinine", 78.0, 11.0, None, true),
];
/// In standard deviations.
const BATCHES: [(&str, f64); 3] = [("spring", -0.9), ("summer", 0.0), ("autumn", 0.9)];

const fn variable(
    name: &'static str,
    mean: f64,
    spread: f64,
    follows: Option<(usize, f64)>,
    is_assayed: bool,
) -> Variable {
    Variable { name, mean, spread, follows, is_assayed }
}

impl Clinic {
    pub(super) fn write(&self, seed: u64, out: &mut dyn Write) -> io::Result<()> {
        let mut random = stream(seed, "clinic", self.name);
        writeln!(out, "batch,{}", VARIABLES.map(|variable| variable.name).join(","))?;

        for _ in 0..self.patients {
            let (batch, shift) = BATCHES[random.random_range(0..BATCHES.len())];
            write!(out, "{batch}")?;
            for (variable, score) in
                VARIABLES.iter().zip(self.scores(|| random.sample(StandardNormal)))
            {
                let score = if variable.is_assayed { score + shift } else { score };
                write!(out, ",{:.2}", variable.mean + variable.spread * score)?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    /// One patient's values, in standard deviations.
    fn scores(&self, mut noise: impl FnMut() -> f64) -> Vec<f64> {
        let mut scores: Vec<f64> = Vec::new();
        for (place, variable) in VARIABLES.iter().enumerate() {
            let (followed, usual) = variable.follows.map_or((0.0, 0.0), |(it, r)| (scores[it], r));
            let correlation = if place == GLUCOSE { self.insulin_response } else { usual };
            scores
                .push(correlation * followed + (1.0 - correlation * correlation).sqrt() * noise());
        }
        scores
    }
}
