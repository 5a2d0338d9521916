//! The one use that a private site makes of its rows.
//!
//! Noise is the same on every entry, so it does least harm to rows that are alike in all directions.
//! The first steps therefore learn roughly how to centre, scale and whiten the rows, which also makes
//! wide bounds cheap. The last takes most of the budget, and measures what is left.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::CryptoRng;
use serde::{Deserialize, Serialize};

use super::bounds::Range;
use super::noise::{Answer, Noise, OutOfRange, PARTS};
use super::queries::{Rows, UNIT, integer_scale};
use crate::numeric::dense::{packed, unpacked};
use crate::numeric::spectrum::with_eigenvalues;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{SampleSize, blas};

/// Each step's parts of the budget.
const CENTRES: u32 = 9;
const SPREADS: u32 = 9;
const SHAPE: u32 = 66;
const EACH_HALVING: u32 = 1;
const SIZE: u32 = 9;
const TAILS: u32 = 3;
const COVARIANCE: u32 = PARTS - CENTRES - SPREADS - SHAPE - HALVINGS * EACH_HALVING - SIZE - TAILS;

const HALVINGS: u32 = 6;
/// The squared lengths that are searched, as multiples of p.
const LENGTHS: [f64; 2] = [0.125, 32.0];
/// A longer limit adds noise, and a shorter one bias. This many times p/μ rows are shortened, whatever
/// their number in all, so the bias vanishes faster than the sampling error.
const SHORTENED: f64 = 30.0;
/// A normal variable's standard deviation over its mean distance from the centre.
const SPREAD_PER_DISTANCE: f64 = 1.253;
const LEAST_SPREAD: f64 = 1e-3;
/// Noise of s on each entry moves eigenvalues by up to 2s√p. None is let below this multiple of s√p.
const EIGENVALUE_FLOOR: f64 = 0.5;
/// How much of the noise's variance the rough whitening typically leaves to be magnified.
const MAGNIFICATION: f64 = 1.5;

/// All that a private site knows of its rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Release {
    pub(crate) rows: usize,
    /// What each variable was divided by, in the data's units.
    pub(crate) units: Vec<f64>,
    /// Packed, and positive definite.
    pub(crate) covariance: Vec<f64>,
    /// A packed N such that the noise on uᵀΣv has the variance (uᵀNu)(vᵀNv) + (uᵀNv)².
    pub(crate) noise: Vec<f64>,
    /// The sampling variance of a pair's entry, over that for Gaussian rows.
    pub(crate) tail_factor: f64,
}

impl Release {
    pub(crate) fn is_sound(&self) -> bool {
        let entries = Triangle { size: self.units.len() }.len();
        self.covariance.len() == entries && self.noise.len() == entries
    }

    /// The same release, with the variables at these places first to last.
    pub(crate) fn reordered(&self, places: &[usize]) -> Self {
        let triangle = Triangle { size: places.len() };
        let moved = triangle.entries().map(|at| Entry::new(places[at.row()], places[at.column()]));
        let offsets: Vec<usize> = moved.map(|entry| triangle.offset(entry)).collect();
        Self {
            units: places.iter().map(|place| self.units[*place]).collect(),
            covariance: offsets.iter().map(|offset| self.covariance[*offset]).collect(),
            noise: offsets.iter().map(|offset| self.noise[*offset]).collect(),
            ..*self
        }
    }
}

struct Moments {
    means: Array1<f64>,
    covariance: Array2<f64>,
    /// The standard deviation of the noise on a pair's entry.
    noise: f64,
}

impl Moments {
    fn eigenvalue_noise(&self) -> f64 {
        self.noise * (self.means.len() as f64).sqrt()
    }
}

/// Moments with the shortening undone.
struct Corrected {
    moments: Moments,
    /// What the pairs' entries were multiplied by.
    gain: f64,
    /// The mean variance.
    size: f64,
}

/// The squared length that rows are shortened to, and about what share of them is longer.
#[derive(Clone, Copy)]
struct Limit {
    squared_length: f64,
    shortened: f64,
}

struct Mechanism<R> {
    rows: Rows,
    noise: Noise<R>,
}

pub(crate) fn release(
    table: ArrayView2<f64>,
    ranges: &[Range],
    noise: Noise<impl CryptoRng>,
) -> Result<Release, OutOfRange> {
    let places = Array2::from_shape_fn(table.dim(), |at| ranges[at.1].place(table[at]));
    let mut mechanism = Mechanism { rows: Rows(places), noise };

    let spreads = mechanism.standardise()?;
    let root = mechanism.whiten()?;
    let limit = mechanism.choose_limit()?;
    let Corrected { moments: whitened, gain, size } = mechanism.covariance(limit)?;
    let tail_factor = mechanism.fourth_moment(limit)? * (gain / size).powi(2);

    let floor = EIGENVALUE_FLOOR * whitened.eigenvalue_noise();
    let floored = with_eigenvalues(&whitened.covariance, |value| value.max(floor));
    let (covariance, shape) = blas::call(|| (root.dot(&floored).dot(&root), root.dot(&root)));
    Ok(Release {
        rows: table.nrows(),
        units: spreads.iter().zip(ranges).map(|(spread, range)| spread * range.width()).collect(),
        covariance: packed(&covariance.as_standard_layout()),
        noise: packed(&(shape * whitened.noise).as_standard_layout()),
        tail_factor: tail_factor.max(1.0),
    })
}

/// What a release will be worth, from public numbers alone.
pub(crate) fn expected_size(rows: f64, variables: usize, strength: f64) -> SampleSize {
    let squared_length = 2.0 + 1.2 * variables as f64;
    let noise =
        squared_length / (strength * (f64::from(COVARIANCE) / f64::from(PARTS)).sqrt() * rows);
    SampleSize::effective((rows.recip() + MAGNIFICATION * noise * noise).recip())
}

/// Variables tend to sit alike within their bounds, so answers that differ by little more than their
/// noise are moved towards their mean (James and Stein).
fn drawn_together(Answer { values, noise }: Answer) -> Answer {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let pull = ((count - 3.0).max(0.0) * noise * noise / scatter.max(f64::MIN_POSITIVE)).min(1.0);

    Answer {
        values: values.iter().map(|value| value + pull * (mean - value)).collect(),
        noise: noise * (1.0 - pull + pull / count).sqrt(),
    }
}

impl<R: CryptoRng> Mechanism<R> {
    fn count(&self) -> f64 {
        self.rows.0.nrows() as f64
    }

    fn variables(&self) -> f64 {
        self.rows.0.ncols() as f64
    }

    /// Takes places from 0 to 1, and returns their spreads. A missing value becomes the centre.
    fn standardise(&mut self) -> Result<Array1<f64>, OutOfRange> {
        let whole = UNIT * self.count();
        let places = self.rows.sum_values(|_, place| if place.is_nan() { 0.5 } else { place });
        let places = drawn_together(self.noise.add(places, CENTRES)?);
        let centres: Array1<f64> =
            places.values.iter().map(|it| (it / whole).clamp(0.0, 1.0)).collect();

        let distances =
            self.rows.sum_values(|variable, place| 2.0 * (place - centres[variable]).abs());
        let distances = drawn_together(self.noise.add(distances, SPREADS)?);
        // A spread that is too small would let one variable crowd out the others.
        let spread = |distance: &f64| {
            let distance = distance.max(0.0).hypot(distances.noise) / (2.0 * whole);
            (SPREAD_PER_DISTANCE * distance).clamp(LEAST_SPREAD, 0.5)
        };
        let spreads: Array1<f64> = distances.values.iter().map(spread).collect();

        self.rows.0 -= &centres;
        self.rows.0 /= &spreads;
        self.rows.0.mapv_inplace(|value| if value.is_nan() { 0.0 } else { value });
        Ok(spreads)
    }

    /// Returns the symmetric matrix that undoes it.
    fn whiten(&mut self) -> Result<Array2<f64>, OutOfRange> {
        let rough = self.moments(self.variables(), SHAPE)?;
        let ridge = rough.eigenvalue_noise();
        let root_of = |value: f64| (value.max(0.0) + ridge).sqrt();
        let whitening = with_eigenvalues(&rough.covariance, |value| root_of(value).recip());

        self.rows.0 -= &rough.means;
        self.rows.0 = blas::call(|| self.rows.0.dot(&whitening));
        Ok(with_eigenvalues(&rough.covariance, root_of))
    }

    fn choose_limit(&mut self) -> Result<Limit, OutOfRange> {
        let whole = UNIT * self.count();
        let wanted = (SHORTENED * self.variables() / self.noise.strength() / self.count()).min(0.5);
        let [mut short, long] = LENGTHS.map(|multiple| multiple * self.variables());
        let mut limit = Limit { squared_length: long, shortened: 0.0 };

        for _ in 0..HALVINGS {
            let squared_length = (short * limit.squared_length).sqrt();
            let longer = self.rows.sum_lengths(|length| f64::from(length > squared_length));
            let shortened = self.noise.add(longer, EACH_HALVING)?.values[0] / whole;
            if shortened > wanted {
                short = squared_length;
            } else {
                limit = Limit { squared_length, shortened: shortened.max(0.0) };
            }
        }
        Ok(limit)
    }

    /// Undoes the shortening, to first order for elliptical rows. With a share f of them shortened to the
    /// squared length c, a covariance m(I + D) shows as tI + (t − 2cf/(p(p + 2)))D.
    fn covariance(
        &mut self,
        Limit { squared_length, shortened }: Limit,
    ) -> Result<Corrected, OutOfRange> {
        let variables = self.variables();
        let far = 2.0 * squared_length + 6.0 * (2.0 * squared_length).sqrt();
        let lengths = self.noise.add(self.rows.sum_lengths(|length| length / far), SIZE)?;
        let mean_length = far * lengths.values[0] / (UNIT * self.count());

        let shown = self.moments(squared_length, COVARIANCE)?;
        let shown_size = (shown.covariance.diag().sum() / variables).max(shown.noise);
        let size = ((mean_length - shown.means.pow2().sum()) / variables).max(shown_size);
        let lost = 2.0 * squared_length * shortened / (variables * (variables + 2.0));
        let gain = size / (shown_size - lost).max(0.4 * shown_size);

        let mut covariance = shown.covariance * gain;
        covariance.diag_mut().mapv_inplace(|value| value + size - gain * shown_size);
        Ok(Corrected {
            moments: Moments { covariance, noise: gain * shown.noise, ..shown },
            gain,
            size,
        })
    }

    /// The mean square of a pair's product in the shortened rows, if they are alike in all directions.
    fn fourth_moment(&mut self, Limit { squared_length, .. }: Limit) -> Result<f64, OutOfRange> {
        let squares = self.rows.sum_lengths(|length| (length / squared_length).powi(2));
        let share = self.noise.add(squares, TAILS)?.values[0] / (UNIT * self.count());
        let variables = self.variables();
        Ok(share.min(1.0) * squared_length.powi(2) / (variables * (variables + 2.0)))
    }

    /// Of the rows, shortened to this squared length.
    fn moments(&mut self, squared_length: f64, parts: u32) -> Result<Moments, OutOfRange> {
        let triangle = Triangle { size: self.rows.0.ncols() + 1 };
        let is_diagonal: Vec<bool> = triangle.entries().map(|entry| entry.is_diagonal()).collect();
        let products = self.rows.sum_products(squared_length);
        let products = self.noise.add_widened(products, parts, |place| is_diagonal[place])?;

        let whole = self.count() * integer_scale(squared_length).powi(2);
        let moments = unpacked(triangle, &products.values) / whole;
        let means = moments.slice(s![0, 1..]).to_owned();
        let covariance = &moments.slice(s![1.., 1..]) - &means * &means.view().insert_axis(Axis(1));
        Ok(Moments { means, covariance, noise: products.noise / whole })
    }
}
