//! A covariance on the common scale, and weighted sums of such.
//!
//! One of few rows stays a factor, so that it takes memory in proportion to p and its sums are
//! matrix products.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate};

use crate::numeric::dense::{empty_sums, packed, unpacked};
use crate::numeric::products::product;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted};
use crate::precision::moments::Moments;

pub(super) enum Scaled {
    Packed(Vec<f64>),
    /// The covariance is F Fᵀ, with a row of F for each variable.
    Factor(Array2<f64>),
}

/// A covariance and its weight in a sum, which is positive.
pub(super) type Weighted<'a> = (f64, &'a Scaled);

impl Scaled {
    /// What a site sent, with each variable multiplied by its spread.
    pub(super) fn new(sent: &Moments, spreads: &[f64]) -> Self {
        let triangle = Triangle { size: spreads.len() };
        match sent {
            Moments::Factor(factor) => Self::Factor(factor * &aview1(spreads).insert_axis(Axis(1))),
            Moments::Packed(values) => {
                let values = values.iter(triangle.len()).zip(triangle.entries());
                Self::Packed(values.map(|(value, entry)| value * entry.product(spreads)).collect())
            }
        }
    }

    /// The covariance of some of the variables, which are in rising order.
    pub(super) fn among(&self, variables: &[usize], whole: Triangle) -> Self {
        match self {
            Self::Factor(factor) => Self::Factor(factor.select(Axis(0), variables)),
            Self::Packed(values) => {
                let entries = Triangle { size: variables.len() }.entries();
                let entries =
                    entries.map(|own| Entry::new(variables[own.row()], variables[own.column()]));
                Self::Packed(entries.map(|entry| values[whole.offset(entry)]).collect())
            }
        }
    }

    pub(super) fn factor(&self) -> Option<ArrayView2<'_, f64>> {
        match self {
            Self::Factor(factor) => Some(factor.view()),
            Self::Packed(_) => None,
        }
    }

    /// Adds `weight` times its packed triangle to `sum`.
    fn add_to(&self, sum: &mut [f64], weight: f64, halt: Halt) -> Result<(), Halted> {
        let expanded;
        let values = match self {
            Self::Packed(values) => values,
            Self::Factor(factor) => {
                expanded = packed(&product(factor.view(), factor.view(), halt)?);
                &expanded
            }
        };
        sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        Ok(())
    }
}

/// The factor of a sum, if all its terms have one.
pub(super) fn factor_of_sum(terms: &[Weighted]) -> Option<Array2<f64>> {
    let factors = terms.iter().map(|(weight, term)| Some(&term.factor()? * weight.sqrt()));
    let factors: Vec<Array2<f64>> = factors.collect::<Option<_>>()?;
    let views: Vec<_> = factors.iter().map(|factor| factor.view()).collect();
    Some(concatenate(Axis(1), &views).ok()?.as_standard_layout().into_owned())
}

/// A sum as a full matrix.
pub(super) fn dense_sum(
    triangle: Triangle,
    terms: &[Weighted],
    halt: Halt,
) -> Result<Array2<f64>, Halted> {
    if let Some(factor) = factor_of_sum(terms) {
        return product(factor.view(), factor.view(), halt);
    }
    Ok(unpacked(triangle, &packed_sum(triangle, terms.iter().copied(), halt)?))
}

/// A sum as a packed triangle. Here a weight may be negative.
pub(super) fn packed_sum<'a>(
    triangle: Triangle,
    terms: impl IntoIterator<Item = Weighted<'a>>,
    halt: Halt,
) -> Result<Vec<f64>, Halted> {
    let mut sum = empty_sums(triangle.len());
    for (weight, term) in terms {
        term.add_to(&mut sum, weight, halt)?;
    }
    Ok(sum)
}
