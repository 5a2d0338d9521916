//! The tests: is an edge present at some site, does it differ between sites, and which site differs?
//!
//! They are Student's test of the mean and Welch's analysis of variance. Where variances are as good as
//! known, those are the normal test and Cochran's Q.

use std::ops::Range;

use rayon::prelude::*;

use super::block::Block;
use super::evidence::{Differences, Evidence};
use super::q_values::QValues;
use crate::numeric::Halt;
use crate::numeric::columns::picked;
use crate::numeric::tails::{f_tail, simes};
use crate::numeric::weighted::WeightedSums;

/// Among many pairs, one whose squared z-score is below this cannot decide a site's p-value.
const NOTABLE_SQUARED_Z: f64 = 4.0;
const MANY_PAIRS: usize = 1000;
/// Most edges are shared, so this share of the test of presence goes to the mean, and the rest to the differences.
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
    pub(crate) q_values: ByTest<QValues>,
    /// For each member of the pool, the p-value for "it differs from the others together".
    pub(crate) against_the_rest: Vec<Option<f64>>,
}

/// What the first test of a pair asks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Question {
    /// Is it non-zero at some site?
    Anywhere,
    /// Is its mean over the sites non-zero?
    Mean,
}

/// The p-value for "the sites differ" at one entry, if two sites measure it.
fn welch(block: &Block, place: usize, sums: WeightedSums) -> Option<f64> {
    let (mut sites, mut doubt) = (0, 0.0);
    for site in block.sites.iter().filter(|site| site.weights[place] > 0.0) {
        sites += 1;
        doubt += (1.0 - site.weights[place] / sums.weights).powi(2) / site.freedom;
    }
    (sites > 1).then(|| {
        let doubt = doubt / (sites * sites - 1) as f64;
        let statistic = sums.spread() / (1.0 + 2.0 * (sites - 2) as f64 * doubt);
        f_tail(statistic, sites - 1, (3.0 * doubt).recip())
    })
}

/// The squared z-score of one of the sites against the mean of the others, or 0 if there are none.
fn squared_z(sums: WeightedSums, weight: f64, value: f64) -> f64 {
    let gap = value - sums.mean();
    let others = sums.weights - weight;
    if weight > 0.0 && others > 0.0 { gap * gap * weight * sums.weights / others } else { 0.0 }
}

/// How the pairs are tested.
#[derive(Clone, Copy)]
struct Method {
    scale: Differences,
    question: Question,
}

impl Method {
    fn p_values(
        self,
        block: &Block,
        place: usize,
        sums: WeightedSums,
        is_compared: bool,
    ) -> ByTest {
        let Some(mean) = block.mean(place) else { return NO_EVIDENCE };
        // The paper's scale weighs the sites by their inverse variances.
        let squared_z = match self.scale {
            Differences::Partial => (mean.value / mean.standard_error).powi(2),
            Differences::Precision => sums.of_mean(),
        };
        let of_mean = f_tail(squared_z, 1, mean.freedom);
        let Some(difference) = welch(block, place, sums).filter(|_| is_compared) else {
            return ByTest { presence: of_mean, ..NO_EVIDENCE };
        };

        // An edge whose sign varies has a mean near zero, so either test may show that it is there.
        let presence = match (self.question, self.scale) {
            (Question::Mean, _) => of_mean,
            (Question::Anywhere, Differences::Partial) => {
                (of_mean / LEVEL_FOR_THE_MEAN).min(difference / (1.0 - LEVEL_FOR_THE_MEAN)).min(1.0)
            }
            (Question::Anywhere, Differences::Precision) => {
                let least = of_mean.min(difference);
                least * (2.0 - least)
            }
        };
        ByTest { presence, difference }
    }
}

/// The tests of some entries.
struct Tested {
    p_values: Vec<ByTest>,
    /// For each site and entry.
    squared_zs: Vec<Vec<f64>>,
}

impl Tested {
    /// `is_compared` tells for each entry whether the sites may be compared there.
    fn of(block: &Block, method: Method, is_compared: &[bool]) -> Self {
        let mut sums = vec![WeightedSums::default(); block.sites[0].values.len()];
        for site in &block.sites {
            for ((sums, value), weight) in sums.iter_mut().zip(&site.values).zip(&site.weights) {
                sums.add(*weight, *value);
            }
        }

        let squared_zs = block.sites.iter().map(|site| {
            let entries = sums.iter().zip(&site.values).zip(&site.weights).zip(is_compared);
            entries
                .map(
                    |(((sums, value), weight), is_compared)| {
                        if *is_compared { squared_z(*sums, *weight, *value) } else { 0.0 }
                    },
                )
                .collect()
        });
        let p_values = sums
            .iter()
            .enumerate()
            .map(|(place, sums)| method.p_values(block, place, *sums, is_compared[place]));
        Self { p_values: p_values.collect(), squared_zs: squared_zs.collect() }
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
    /// `halt` only hears of progress, since a fit keeps its tests and needs them whole.
    pub(crate) fn tests(&self, scale: Differences, question: Question, halt: Halt) -> Tests {
        let method = Method { scale, question };
        let triangle = self.pool.triangle;
        let pairs = triangle.len() - triangle.size;
        let mut against_the_rest = vec![None; self.pool.members.len()];
        if self.tested().next().is_none() {
            let none = || QValues::new(vec![1.0; triangle.len()], pairs);
            return Tests {
                q_values: ByTest { presence: none(), difference: none() },
                against_the_rest,
            };
        }

        let notable = if pairs > MANY_PAIRS { NOTABLE_SQUARED_Z } else { 0.0 };
        let mut presence = vec![0.0; triangle.len()];
        let mut difference = vec![0.0; triangle.len()];
        let bands = triangle.bands();
        let stage = halt.stage("testing pairs", bands.len());
        let pieces =
            (triangle.split(&mut presence, &bands), triangle.split(&mut difference, &bands), bands);
        let squared_zs: Vec<Vec<Vec<f64>>> = pieces
            .into_par_iter()
            .with_max_len(1)
            .inspect(|_| _ = stage.step())
            .map(|(presence, difference, rows)| {
                self.test_band(rows, method, notable, ByTest { presence, difference })
            })
            .collect();

        for (place, (site, member)) in self.tested().enumerate().filter(|_| self.can_compare()) {
            let squared_zs = squared_zs.par_iter().flat_map_iter(|band| &band[place]);
            against_the_rest[site] = Some(simes(
                squared_zs.map(|squared| f_tail(*squared, 1, member.freedom())).collect(),
                pairs,
            ));
        }

        // One sort follows the other, so that they need one copy of the p-values between them.
        let presence = QValues::new(presence, pairs);
        let difference = QValues::new(difference, pairs);
        Tests { q_values: ByTest { presence, difference }, against_the_rest }
    }

    /// Writes these rows' p-values, and returns each tested site's notable squared z-scores.
    fn test_band(
        &self,
        rows: Range<usize>,
        method: Method,
        notable: f64,
        out: ByTest<&mut [f64]>,
    ) -> Vec<Vec<f64>> {
        let mut squared_zs = vec![Vec::new(); self.tested().count()];
        let mut places = out.presence.iter_mut().zip(out.difference);
        for row in rows {
            let tested = self.test_row(row, method, notable);
            for (p, (presence, difference)) in tested.p_values.into_iter().zip(&mut places) {
                *presence = p.presence;
                *difference = p.difference;
            }
            squared_zs.iter_mut().zip(tested.squared_zs).for_each(|(all, own)| all.extend(own));
        }
        squared_zs
    }

    /// Keeps only the pairs' squared z-scores that are at least `notable`.
    fn test_row(&self, row: usize, method: Method, notable: f64) -> Tested {
        let scale = method.scale;
        let first = self.first_round(row, scale);
        let is_own_compared = self.can_compare_edges_of(row, scale);
        let is_compared: Vec<bool> = (row..self.pool.triangle.size)
            .map(|other| is_own_compared && !self.is_too_wild(other, scale))
            .collect();
        let mut tested = Tested::of(&first, method, &is_compared);
        if let Some((places, later)) = self.later_round(row, &first, scale) {
            tested.keep_weaker(&places, Tested::of(&later, method, &picked(&is_compared, &places)));
        }

        tested.p_values[0] = NO_EVIDENCE;
        for squared_zs in &mut tested.squared_zs {
            *squared_zs = squared_zs[1..].iter().copied().filter(|it| *it >= notable).collect();
        }
        tested
    }
}
