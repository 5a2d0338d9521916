//! The tests: is an edge present at some site, does it differ between sites, and which site differs?

use rayon::prelude::*;

use super::evidence::{Block, Differences, Evidence};
use crate::numeric::tails::{benjamini_hochberg, chi_square_tail, simes};
use crate::numeric::weighted::WeightedSums as Sums;

/// Among many pairs, one whose squared z-score is below this cannot decide a site's p-value.
const NOTABLE_SQUARED_Z: f64 = 4.0;
const MANY_PAIRS: usize = 1000;
/// The share of the test of presence that goes to the mean, the rest going to the differences.
const LEVEL_FOR_THE_MEAN: f64 = 0.9;

/// One thing for each of the two tests of a pair.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ByTest<T = f64> {
    pub(crate) presence: T,
    pub(crate) difference: T,
}

const NO_EVIDENCE: ByTest = ByTest { presence: 1.0, difference: 1.0 };

pub(crate) struct Tests {
    /// For each entry of the triangle; those of the diagonal mean nothing.
    pub(crate) q_values: ByTest<Vec<f64>>,
    /// For each member of the pool, the p-value for "it differs from the others together".
    pub(crate) against_the_rest: Vec<Option<f64>>,
}

impl Sums {
    /// The paper's scale weighs the sites by their inverse variances, and the two tests alike.
    fn p_values(self, sites: usize) -> ByTest {
        let of_mean = chi_square_tail(self.of_mean(), 1);
        if sites == 1 {
            return ByTest { presence: of_mean, ..NO_EVIDENCE };
        }

        // An edge whose sign varies has a mean near zero, so either test may show that it is there.
        let difference = self.cochran(sites);
        let least = of_mean.min(difference);
        ByTest { presence: least * (2.0 - least), difference }
    }

    /// Given the mean's squared z-score. Most edges are shared, so the mean gets most of the level.
    fn p_values_with_mean(self, sites: usize, squared_z: f64) -> ByTest {
        let of_mean = chi_square_tail(squared_z, 1);
        if sites == 1 {
            return ByTest { presence: of_mean, ..NO_EVIDENCE };
        }

        let difference = self.cochran(sites);
        let presence = (of_mean / LEVEL_FOR_THE_MEAN).min(difference / (1.0 - LEVEL_FOR_THE_MEAN));
        ByTest { presence: presence.min(1.0), difference }
    }

    /// That of one of the sites against the mean of the others.
    fn squared_z(self, weight: f64, value: f64) -> f64 {
        let gap = value - self.values / self.weights;
        gap * gap * weight * self.weights / (self.weights - weight)
    }
}

/// The tests of some entries.
struct Tested {
    p_values: Vec<ByTest>,
    /// For each site and entry.
    squared_zs: Vec<Vec<f64>>,
}

impl Tested {
    fn of(block: &Block, evidence: &Evidence) -> Self {
        let sites = || block.values.iter().zip(&block.weights);
        let mut sums = vec![Sums::default(); block.values[0].len()];
        for (values, weights) in sites() {
            for ((sums, value), weight) in sums.iter_mut().zip(values).zip(weights) {
                sums.add(*weight, *value);
            }
        }

        let against_the_rest = |(values, weights): (&Vec<f64>, &Vec<f64>)| {
            let entries = sums.iter().zip(values).zip(weights);
            entries.map(|((sums, value), weight)| sums.squared_z(*weight, *value)).collect()
        };
        let squared_zs = sites().map(against_the_rest).collect();

        let count = block.values.len();
        let p_values = match &block.mean_variances {
            None => sums.iter().map(|sums| sums.p_values(count)).collect(),
            Some(variances) => {
                let means = evidence.mean_over_rows(&block.values).into_iter().zip(variances);
                let test = |(sums, (mean, variance)): (&Sums, (f64, &f64))| {
                    sums.p_values_with_mean(count, mean * mean / variance)
                };
                sums.iter().zip(means).map(test).collect()
            }
        };
        Self { p_values, squared_zs }
    }

    /// Withdraws the comparison of the sites at one entry.
    fn withdraw(&mut self, place: usize) {
        let ByTest { presence, difference } = self.p_values[place];
        let rests_on_difference = presence >= difference / (1.0 - LEVEL_FOR_THE_MEAN);
        self.p_values[place] =
            ByTest { presence: if rests_on_difference { 1.0 } else { presence }, ..NO_EVIDENCE };
        self.squared_zs.iter_mut().for_each(|site| site[place] = 0.0);
    }

    /// The larger of two p-values is valid if either is.
    fn keep_weaker(&mut self, places: &[usize], later: Self) {
        for (place, later) in places.iter().zip(later.p_values) {
            let first = &mut self.p_values[*place];
            first.presence = first.presence.max(later.presence);
            first.difference = first.difference.max(later.difference);
        }
        for (first, later) in self.squared_zs.iter_mut().zip(later.squared_zs) {
            places
                .iter()
                .zip(later)
                .for_each(|(place, later)| first[*place] = first[*place].min(later));
        }
    }
}

impl Evidence {
    pub(crate) fn tests(&self, scale: Differences) -> Tests {
        let triangle = self.pool.triangle;
        let pairs = triangle.len() - triangle.size;
        let mut against_the_rest = vec![None; self.pool.members.len()];
        if self.tested().next().is_none() {
            let none = || vec![1.0; triangle.len()];
            return Tests {
                q_values: ByTest { presence: none(), difference: none() },
                against_the_rest,
            };
        }

        let notable = if pairs > MANY_PAIRS { NOTABLE_SQUARED_Z } else { 0.0 };
        let bands = triangle.bands().into_par_iter();
        let rows: Vec<Tested> = bands
            .flat_map_iter(|rows| rows.map(|row| self.test_row(row, scale, notable)))
            .collect();

        for (place, (site, _)) in self.tested().enumerate().filter(|_| self.can_compare()) {
            let squared_zs = rows.iter().flat_map(|row| &row.squared_zs[place]);
            against_the_rest[site] =
                Some(simes(squared_zs.map(|it| chi_square_tail(*it, 1)).collect(), pairs));
        }

        let (presence, difference) = rows
            .into_iter()
            .flat_map(|row| row.p_values)
            .map(|p| (p.presence, p.difference))
            .unzip();
        let (presence, difference) = rayon::join(
            || benjamini_hochberg(presence, pairs),
            || benjamini_hochberg(difference, pairs),
        );
        Tests { q_values: ByTest { presence, difference }, against_the_rest }
    }

    /// Whether differences are tested, which takes two sites.
    pub(crate) fn can_compare(&self) -> bool {
        self.tested().nth(1).is_some()
    }

    /// Keeps only the pairs' squared z-scores that are at least `notable`.
    fn test_row(&self, row: usize, scale: Differences, notable: f64) -> Tested {
        let first = self.first_round(row, scale);
        let mut tested = Tested::of(&first, self);
        if let Some((places, later)) = self.later_round(row, &first, scale) {
            tested.keep_weaker(&places, Tested::of(&later, self));
        }

        if scale == Differences::Partial {
            let is_wild = |variable: usize| self.pool.wild.at_most_sites(variable);
            let places = 0..tested.p_values.len();
            places
                .filter(|place| is_wild(row) || is_wild(row + place))
                .for_each(|place| tested.withdraw(place));
        }
        tested.p_values[0] = NO_EVIDENCE;
        for squared_zs in &mut tested.squared_zs {
            *squared_zs = squared_zs[1..].iter().copied().filter(|it| *it >= notable).collect();
        }
        tested
    }
}
