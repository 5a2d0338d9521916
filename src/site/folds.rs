//! Dividing a site's rows into folds.

use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::choice::choice;
use crate::numeric::dependence::{Dependence, Labels};

choice! {
    /// How a site divides its rows into folds.
    Split {
        /// At random, from the seed and the site's name
        #[default]
        Random,
        /// Row i of n goes to fold ⌊iH/n⌋
        Blocks
    }
}

/// A fold is centred on its own mean, which leaves nothing of a single row.
const FEWEST_ROWS_IN_A_FOLD: usize = 2;

/// How rows go to folds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Folding {
    pub(crate) split: Split,
    pub(crate) seed: u64,
}

impl Folding {
    /// For whatever shapes a covariance that leaves the site. Covariances of many different halves would give the
    /// rows away, so the aggregator has no say in this one.
    pub(super) const SITES_OWN: Self = Self { split: Split::Random, seed: 0 };

    /// The rows of each fold, in order: as many folds as asked for, or as have enough rows each.
    /// Dependent rows stay together.
    pub(super) fn deal(
        self,
        site: &str,
        rows: usize,
        dependence: &Dependence,
        asked: usize,
    ) -> Vec<Vec<usize>> {
        let mut random =
            (self.split == Split::Random).then(|| crate::random::stream(self.seed, "folds", site));
        let count = asked.min(rows / FEWEST_ROWS_IN_A_FOLD);
        let mut labels: Vec<usize> = (0..rows).map(|row| row * count / rows).collect();

        match (&dependence.clusters, &mut random) {
            // A few long series are cut into stretches, as one is.
            (Some(clusters), random)
                if !dependence.is_series || clusters.count >= 2 * FEWEST_ROWS_IN_A_FOLD =>
            {
                labels = by_cluster(clusters, count, random.as_mut())
            }
            (None, Some(random)) if !dependence.is_series => labels.shuffle(random),
            _ => {}
        }

        let mut folds = vec![Vec::new(); count];
        labels.into_iter().enumerate().for_each(|(row, fold)| folds[fold].push(row));
        folds.retain(|fold| !fold.is_empty());
        folds
    }
}

/// Each row's fold, with every cluster going whole to the fold that has the fewest rows so far.
fn by_cluster(clusters: &Labels, count: usize, random: Option<&mut ChaCha8Rng>) -> Vec<usize> {
    let sizes = clusters.sizes();
    let mut order: Vec<usize> = (0..clusters.count).collect();
    if let Some(random) = random {
        order.shuffle(random);
    }

    // With two clusters to a fold, none is left with a single row.
    let mut filled = vec![0.0_f64; count.min(clusters.count / FEWEST_ROWS_IN_A_FOLD).max(1)];
    let mut folds = vec![0; clusters.count];
    for cluster in order {
        let emptiest =
            (0..filled.len()).min_by(|a, b| filled[*a].total_cmp(&filled[*b])).unwrap_or(0);
        filled[emptiest] += sizes[cluster];
        folds[cluster] = emptiest;
    }
    clusters.codes.iter().map(|cluster| folds[*cluster]).collect()
}
