//! Each pair's partial correlation, as the correlation of its two variables' residuals on all the rest.
//!
//! The start's residual e_j has x_k taken out too. Adding the right multiple of e_k puts it back, so the pair's
//! residuals on the rest are u = e_j + a e_k and v = e_k + b e_j. Their correlation r takes no pass over the rows,
//! stays within ±1, and is exact however far it is from the start's, as long as the regressions on the rest hold.
//!
//! On Fisher's scale a row's influence on r is (u v − r (u² + v²)/2) / (1 − r²), with u and v standardised.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::start::Slopes;
use crate::combine::measurement::within_one;
use crate::numeric::kernels::row;

use crate::numeric::products::panels;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted};
use crate::precision::debias::VARIANCE_FLOOR;
use crate::precision::noised::PairNoise;
use crate::precision::residuals::{Observed, Residuals};

/// A pair is strong if its partial correlation in the start passes this. The terms of a row's influence that
/// grow with r then matter, so its variance takes a pass over the rows.
const STRONG: f64 = 0.1;

/// Each pair's r, and the variance of one row's influence on Fisher's scale. The diagonal holds ones, with the
/// variance of a squared residual.
pub(super) struct Correlations {
    pub(super) values: Vec<f64>,
    pub(super) variances: Vec<f64>,
}

impl Correlations {
    /// Those off the diagonal.
    pub(super) fn variances_of_pairs(
        &self,
        listed: Option<&[Entry]>,
        triangle: Triangle,
    ) -> impl Iterator<Item = f64> {
        let entries: Box<dyn Iterator<Item = Entry>> = match listed {
            Some(entries) => Box::new(entries.iter().copied()),
            None => Box::new(triangle.entries()),
        };
        let pairs = entries.zip(&self.variances).filter(|(entry, _)| !entry.is_diagonal());
        pairs.map(|(_, variance)| *variance)
    }

    /// The typical pair's variance over that in normal rows, and at least 1.
    pub(super) fn tails(&self, listed: Option<&[Entry]>, triangle: Triangle) -> f64 {
        let variances = self.variances_of_pairs(listed, triangle);
        let (sum, count) = variances.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        (sum / count).max(1.0)
    }

    /// Replaces the numbers of each pair off the diagonal, given its entry, its place, its r and its variance.
    pub(super) fn change_each(
        &mut self,
        listed: Option<&[Entry]>,
        triangle: Triangle,
        change: impl Fn(Entry, usize, f64, f64) -> (f64, f64) + Sync,
    ) {
        let change_run = |entries: &mut dyn Iterator<Item = Entry>,
                          first: usize,
                          values: &mut [f64],
                          variances: &mut [f64]| {
            let pairs = entries.zip(first..).zip(values.iter_mut().zip(variances));
            for ((entry, place), (value, variance)) in
                pairs.filter(|((entry, _), _)| !entry.is_diagonal())
            {
                (*value, *variance) = change(entry, place, *value, *variance);
            }
        };
        if let Some(entries) = listed {
            return change_run(
                &mut entries.iter().copied(),
                0,
                &mut self.values,
                &mut self.variances,
            );
        }
        let bands = triangle.bands();
        let pieces = (
            triangle.split(&mut self.values, &bands),
            triangle.split(&mut self.variances, &bands),
            bands,
        );
        pieces.into_par_iter().for_each(|(values, variances, rows)| {
            change_run(
                &mut triangle.entries_in(rows.clone()),
                triangle.row_start(rows.start),
                values,
                variances,
            );
        });
    }
}

/// A pair's a and b, for residuals of unit variance. Both are zero unless the start joins the pair.
#[derive(Clone, Copy, Default)]
struct Link {
    a: f64,
    b: f64,
}

impl Link {
    fn is_strong(self) -> bool {
        self.a * self.b > STRONG * STRONG
    }

    /// The inner products of u and v, given those of e_j and e_k.
    fn products(self, [jj, kk, jk]: [f64; 3]) -> PairProducts {
        let Self { a, b } = self;
        PairProducts {
            uu: (jj + 2.0 * a * jk + a * a * kk).max(f64::EPSILON * jj),
            vv: (kk + 2.0 * b * jk + b * b * jj).max(f64::EPSILON * kk),
            uv: (1.0 + a * b) * jk + b * jj + a * kk,
        }
    }
}

#[derive(Clone, Copy)]
struct PairProducts {
    uu: f64,
    vv: f64,
    uv: f64,
}

/// A sample's residuals under a start.
pub(super) struct Pairs {
    /// They have unit variances.
    pub(super) residuals: Residuals<f64>,
    /// What each was divided by.
    pub(super) spreads: Vec<f64>,
    squares: Option<Residuals<f64>>,
    /// In the triangle's order.
    links: Vec<(Entry, Link)>,
    /// The residuals' inner products through a private release's noise.
    noise: Option<Residuals<f64>>,
}

impl Pairs {
    /// `noise` is that of a private release, for one row.
    pub(super) fn new(observed: Observed, noise: Option<&ArrayRef2<f64>>, start: &Slopes) -> Self {
        let slopes = start.by_variable();
        let mut residuals = Residuals::new(observed, &slopes, &vec![1.0; slopes.len()]);
        let spreads = residuals.normalise();

        let mut halves = Vec::new();
        for (node, terms) in slopes.iter().enumerate() {
            for &(other, slope) in *terms {
                let multiple = slope * spreads[other] / spreads[node];
                let half = if node < other {
                    Link { a: multiple, b: 0.0 }
                } else {
                    Link { a: 0.0, b: multiple }
                };
                halves.push((Entry::new(node, other), half));
            }
        }
        halves.sort_by_key(|(entry, _)| *entry);
        let links = halves.chunk_by(|x, y| x.0 == y.0).map(|both| {
            let a = both.iter().map(|(_, half)| half.a).sum();
            let b = both.iter().map(|(_, half)| half.b).sum();
            (both[0].0, Link { a, b })
        });

        let factors: Vec<f64> = spreads.iter().map(|spread| spread.recip()).collect();
        Self {
            noise: noise
                .map(|noise| Residuals::new(Observed::Covariance(noise), &slopes, &factors)),
            links: links.collect(),
            squares: residuals.squares(),
            residuals,
            spreads,
        }
    }

    /// The correlation of e_j and e_k at each strong pair.
    pub(super) fn at_strong_pairs(&self) -> SparseSymmetric {
        let strong = self.links.iter().filter(|(_, link)| link.is_strong());
        SparseSymmetric::new(
            self.spreads.len(),
            strong.map(|&(entry, _)| (entry, self.residuals.product(entry))),
        )
    }

    /// The listed pairs, or else all.
    pub(super) fn at(&self, listed: Option<&[Entry]>, halt: Halt) -> Result<Correlations, Halted> {
        listed.map_or_else(|| self.all(halt), |entries| Ok(self.listed(entries)))
    }

    pub(super) fn listed(&self, entries: &[Entry]) -> Correlations {
        let pairs = entries.par_iter().map(|&entry| {
            let place = self.links.binary_search_by_key(&entry, |(linked, _)| *linked);
            let link = place.map_or(Link::default(), |place| self.links[place].1);
            let fourth = self.squares.as_ref().map(|squares| squares.product(entry));
            self.pair(entry, link, self.residuals.product(entry), fourth)
        });
        let (values, variances) = pairs.unzip();
        Correlations { values, variances }
    }

    /// As packed triangles.
    pub(super) fn all(&self, halt: Halt) -> Result<Correlations, Halted> {
        let triangle = Triangle { size: self.spreads.len() };
        let mut values = vec![0.0; triangle.len()];
        let mut variances = vec![0.0; triangle.len()];

        let panels = panels(triangle.size);
        let stage = halt.stage("measuring pairs", panels.len());
        let pieces =
            (triangle.split(&mut values, &panels), triangle.split(&mut variances, &panels), panels);
        pieces.into_par_iter().with_max_len(1).try_for_each(|(values, variances, nodes)| {
            stage.step()?;
            self.fill_panel(nodes, values, variances, halt)
        })?;
        Ok(Correlations { values, variances })
    }

    fn fill_panel(
        &self,
        nodes: Range<usize>,
        values: &mut [f64],
        variances: &mut [f64],
        halt: Halt,
    ) -> Result<(), Halted> {
        let second = self.residuals.products(nodes.clone(), halt)?;
        let fourth = self
            .squares
            .as_ref()
            .map(|squares| squares.products(nodes.clone(), halt))
            .transpose()?;
        let first = self.links.partition_point(|(entry, _)| entry.row() < nodes.start);
        let mut links = self.links[first..].iter().peekable();
        let mut places = values.iter_mut().zip(variances);

        for (line, node) in nodes.enumerate() {
            let fourth = fourth.as_ref().map(|fourth| &row(fourth, line)[line..]);
            let seconds = row(&second, line)[line..].iter().enumerate();
            for ((place, &second), (value, variance)) in seconds.zip(&mut places) {
                let entry = Entry::new(node, node + place);
                let link = links
                    .next_if(|(linked, _)| *linked == entry)
                    .map_or(Link::default(), |it| it.1);
                (*value, *variance) =
                    self.pair(entry, link, second, fourth.map(|fourth| fourth[place]));
            }
        }
        Ok(())
    }

    /// A pair's r and variance, given the means of e_j e_k and of its square. Without rows they count as normal.
    #[inline]
    fn pair(&self, entry: Entry, link: Link, second: f64, fourth: Option<f64>) -> (f64, f64) {
        let normal_fourth = 1.0 + 2.0 * second * second;
        let fourth = fourth.unwrap_or(normal_fourth);
        if entry.is_diagonal() {
            let noise = self.noise.as_ref().map_or(0.0, |noise| 2.0 * noise.product(entry).powi(2));
            return (1.0, (fourth - 1.0).max(VARIANCE_FLOOR) + noise);
        }

        let products = link.products([1.0, 1.0, second]);
        let r = within_one(products.uv / (products.uu * products.vv).sqrt());
        let sampling = match &self.residuals {
            Residuals::Values(rows) if link.is_strong() => {
                influences_variance(rows, entry, link, products, r)
            }
            // This is exact for elliptical rows at any r, and for all rows at r = 0.
            _ => fourth / normal_fourth,
        };
        let noise = self
            .noise
            .as_ref()
            .map_or(0.0, |noise| noise_variance(noise, entry, link, products, r));
        (r, sampling.max(VARIANCE_FLOOR) + noise)
    }
}

fn influences_variance(
    residuals: &Array2<f64>,
    entry: Entry,
    link: Link,
    products: PairProducts,
    r: f64,
) -> f64 {
    let (per_u, per_v) = (products.uu.sqrt().recip(), products.vv.sqrt().recip());
    let rows = row(residuals, entry.row()).iter().zip(row(residuals, entry.column()));
    let squares = rows.map(|(e_j, e_k)| {
        let u = (e_j + link.a * e_k) * per_u;
        let v = (e_k + link.b * e_j) * per_v;
        (u * v - 0.5 * r * (u * u + v * v)).powi(2)
    });
    squares.sum::<f64>() / (residuals.ncols() as f64 * (1.0 - r * r).powi(2))
}

/// What a private release's noise adds on Fisher's scale.
fn noise_variance(
    noise: &Residuals<f64>,
    entry: Entry,
    link: Link,
    products: PairProducts,
    r: f64,
) -> f64 {
    let (j, k) = (entry.row(), entry.column());
    let through =
        link.products([Entry::new(j, j), Entry::new(k, k), entry].map(|at| noise.product(at)));
    let standardised = PairNoise {
        first: through.uu / products.uu,
        second: through.vv / products.vv,
        shared: through.uv / (products.uu * products.vv).sqrt(),
    };
    standardised.of_correlation(r) / (1.0 - r * r).powi(2)
}
