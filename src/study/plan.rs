//! What a simulation study covers.

use super::{Baseline, Design, Graph, Scenario};
use crate::{Error, Shrinkage, Start, Threshold};

/// One setting of IteHEAT's options.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Variant {
    pub(crate) threshold: Threshold,
    pub(crate) shrinkage: Shrinkage,
    pub(crate) folds: usize,
}

/// What is run on one simulated data set, and saved as one piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contender {
    /// Each site's own node-wise lasso: round 0.
    Local,
    /// Every round up to a number.
    Rounds(Variant, u32),
    /// A whole fit, with the stopping rule and the polish.
    Stopped(Variant),
    /// The same from a start that is not left to the data.
    Started(Variant, Start),
    Baseline(Baseline),
}

/// The paper's simulation study. The data's axes are crossed. Of the method's axes, the first
/// values are the base, and each other value is tried against it.
#[derive(Debug, Clone)]
#[must_use]
pub struct Study {
    scenarios: Vec<Scenario>,
    graphs: Vec<Graph>,
    variables: Vec<usize>,
    sites: Vec<usize>,
    rows: Vec<usize>,
    hete_ratios: Vec<f64>,
    thresholds: Vec<Threshold>,
    shrinkages: Vec<Shrinkage>,
    folds: Vec<usize>,
    starts: Vec<Start>,
    baselines: Vec<Baseline>,
    rounds: u32,
    pub(super) replications: u32,
    pub(super) seed: u64,
}

impl Default for Study {
    fn default() -> Self {
        Self {
            scenarios: vec![Scenario::Gaussian],
            graphs: vec![Graph::ErdosRenyi, Graph::Band],
            variables: vec![100, 200],
            sites: vec![5, 20],
            rows: vec![400],
            hete_ratios: vec![0.0, 0.5, 1.0],
            thresholds: vec![Threshold::Scad, Threshold::Soft],
            shrinkages: vec![Shrinkage::Adaptive, Shrinkage::Universal],
            folds: vec![10, 2],
            starts: Vec::new(),
            baselines: vec![Baseline::Pooled, Baseline::Jgl, Baseline::Hgsl],
            rounds: 10,
            replications: 4,
            seed: 0,
        }
    }
}

macro_rules! axes {
    ($($(#[$doc:meta])* $axis:ident: $kind:ty;)*) => {$(
        $(#[$doc])*
        pub fn $axis(self, values: impl IntoIterator<Item = $kind>) -> Self {
            let mut $axis = Vec::new();
            values.into_iter().for_each(|value| $axis.extend((!$axis.contains(&value)).then_some(value)));
            Self { $axis, ..self }
        }
    )*};
}

impl Study {
    /// The paper's grid, with 4 replications.
    pub fn new() -> Self {
        Self::default()
    }

    axes! {
        /// Departures from the paper's Gaussian data.
        scenarios: Scenario;
        /// The graphs.
        graphs: Graph;
        /// The numbers of variables (p).
        variables: usize;
        /// The numbers of sites (M).
        sites: usize;
        /// The typical numbers of rows (n₀).
        rows: usize;
        /// The shares of edges that differ between sites.
        hete_ratios: f64;
        /// The thresholding rules.
        thresholds: Threshold;
        /// Adaptive or universal levels.
        shrinkages: Shrinkage;
        /// The numbers of folds (H).
        folds: usize;
        /// Starts to try beside the default, which chooses by the data.
        starts: Start;
        /// The baselines, which may be none.
        baselines: Baseline;
    }

    /// The last round to record.
    pub fn rounds(self, rounds: u32) -> Self {
        Self { rounds, ..self }
    }

    /// How many data sets to draw for each design. The paper uses 256.
    pub fn replications(self, replications: u32) -> Self {
        Self { replications, ..self }
    }

    /// Replication r is drawn with this seed plus r.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(super) fn designs(&self) -> Result<Vec<Design>, Error> {
        fn cross<T: Copy>(
            designs: Vec<Design>,
            values: &[T],
            set: fn(Design, T) -> Design,
        ) -> Vec<Design> {
            designs
                .into_iter()
                .flat_map(|design| values.iter().map(move |value| set(design, *value)))
                .collect()
        }
        let designs = cross(vec![Design::new()], &self.scenarios, Design::scenario);
        let designs = cross(
            cross(designs, &self.hete_ratios, Design::hete_ratio),
            &self.graphs,
            Design::graph,
        );
        let designs =
            cross(cross(designs, &self.sites, Design::sites), &self.variables, Design::variables);
        let designs = cross(designs, &self.rows, Design::rows);
        if designs.is_empty() || self.replications == 0 {
            return Err(Error::Settings(
                "a study needs a value on each axis, and at least one replication".into(),
            ));
        }
        designs.iter().try_for_each(Design::check).map(|()| designs)
    }

    pub(super) fn contenders(&self) -> Result<Vec<Contender>, Error> {
        let ([threshold, thresholds @ ..], [shrinkage, shrinkages @ ..], [folds, other_folds @ ..]) =
            (&self.thresholds[..], &self.shrinkages[..], &self.folds[..])
        else {
            return Err(Error::Settings(
                "a study needs a threshold, a shrinkage and a number of folds".into(),
            ));
        };
        let base = Variant { threshold: *threshold, shrinkage: *shrinkage, folds: *folds };
        let mut contenders = vec![Contender::Local];
        for threshold in std::iter::once(threshold).chain(thresholds) {
            let variant = Variant { threshold: *threshold, ..base };
            contenders
                .extend([Contender::Rounds(variant, self.rounds), Contender::Stopped(variant)]);
        }
        contenders.extend(
            shrinkages.iter().map(|&shrinkage| Contender::Stopped(Variant { shrinkage, ..base })),
        );
        contenders
            .extend(other_folds.iter().map(|&folds| Contender::Stopped(Variant { folds, ..base })));
        let starts = self.starts.iter().filter(|start| **start != Start::Auto);
        contenders.extend(starts.map(|&start| Contender::Started(base, start)));
        contenders.extend(self.baselines.iter().copied().map(Contender::Baseline));
        contenders.iter().try_for_each(|contender| contender.settings(0).map(drop))?;
        Ok(contenders)
    }
}
