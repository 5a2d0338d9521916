//! One site's debiased values and their variances, for every entry.
//!
//! This is what a site sends in round 1. Each entry is divided by √(Ω̄_jj Ω̄_kk), so that it can be
//! packed in few bits whatever the data's units. The readers here give it with or without those
//! units. A measurement for the tests has the same form, with Fisher's z in place of each pair's entry.

use crate::numeric::packed::{Encoding, LARGEST, Numbers};
use crate::numeric::triangle::{Entry, Triangle};

/// A site's scales must lie in this range. The levels square the variances, which makes eighth
/// powers of the scales, and these must stay finite and above zero.
const SCALES: std::ops::RangeInclusive<f64> = 1e-32..=1e32;

/// Packed triangles without units: Ω̄_jk / (d_j d_k) and v̂_jk / (d_j d_k)², with d_j = √Ω̄_jj.
#[derive(Debug, Clone)]
pub(crate) struct Summary {
    /// The d_j, in the data's units.
    pub(crate) scales: Vec<f64>,
    pub(crate) values: Numbers,
    /// Without them, v̂ is taken to be that of Gaussian data.
    pub(crate) variances: Option<Numbers>,
}

/// What a summary's variances rest on.
#[derive(Debug, Clone)]
pub(crate) struct Support {
    /// Their degrees of freedom. Without any, the site is not tested.
    pub(crate) freedom: f64,
    /// Each entry's effective rows over the site's, where gaps make them differ. The variances
    /// already allow for that.
    pub(crate) shares: Option<Numbers>,
}

impl Default for Support {
    fn default() -> Self {
        Self::new(f64::INFINITY, None)
    }
}

impl Support {
    pub(crate) fn new(freedom: f64, shares: Option<Vec<f64>>) -> Self {
        Self {
            freedom,
            shares: shares.map(|shares| Numbers::variances(&shares, Encoding::Compact)),
        }
    }

    pub(crate) fn is_default(&self) -> bool {
        self.freedom == f64::INFINITY && self.shares.is_none()
    }

    pub(crate) fn check(&self, triangle: Triangle) -> Result<(), &'static str> {
        let are_shares_usable =
            self.shares.iter().all(|shares| shares.are_variances(triangle.len()));
        match self.freedom >= 0.0 && are_shares_usable {
            true => Ok(()),
            false => Err("its degrees of freedom or its shares of rows are out of range"),
        }
    }
}

impl Summary {
    /// Says what is wrong with a summary that arrived, if its numbers cannot be used.
    pub(crate) fn check(&self, triangle: Triangle) -> Result<(), &'static str> {
        self.check_listed(triangle.size, triangle.len())
    }

    /// The same for one that has only so many entries.
    pub(crate) fn check_listed(
        &self,
        variables: usize,
        entries: usize,
    ) -> Result<(), &'static str> {
        if self.scales.len() != variables || !self.scales.iter().all(|scale| SCALES.contains(scale))
        {
            return Err("its scales are of the wrong length or out of range");
        }
        if !self.values.are_within(entries, LARGEST) {
            return Err("its estimate is of the wrong length or not finite");
        }
        if self.variances.as_ref().is_some_and(|sent| !sent.are_variances(entries)) {
            return Err("its variances are of the wrong length, not finite or not positive");
        }
        Ok(())
    }

    pub(super) fn triangle(&self) -> Triangle {
        Triangle { size: self.scales.len() }
    }

    /// Ω̄_jk / (d_j d_k), or Fisher's z, as its measurement's scale says.
    pub(super) fn unitless_value(&self, entry: Entry) -> f64 {
        self.values.get(self.triangle().offset(entry))
    }

    pub(super) fn unitless_variance(&self, entry: Entry) -> f64 {
        match &self.variances {
            Some(sent) => sent.get(self.triangle().offset(entry)),
            None => gaussian_variance(self.unitless_value(entry)),
        }
    }

    /// Ω̄_jk in the data's units.
    pub(crate) fn value(&self, entry: Entry) -> f64 {
        self.unitless_value(entry) * entry.product(&self.scales)
    }

    /// Writes the values and variances without units, from the diagonal to the row's end.
    pub(super) fn read_unitless_row(&self, row: usize, values: &mut [f64], variances: &mut [f64]) {
        let start = self.triangle().row_start(row);
        self.values.read(start, values);
        match &self.variances {
            Some(sent) => sent.read(start, variances),
            None => {
                for (variance, value) in variances.iter_mut().zip(&*values) {
                    *variance = gaussian_variance(*value);
                }
            }
        }
    }

    /// Ω̄ and v̂ from the diagonal to the row's end, in the data's units.
    pub(crate) fn read_row(&self, row: usize, values: &mut [f64], variances: &mut [f64]) {
        self.read_unitless_row(row, values, variances);

        let own = self.scales[row];
        let entries = values.iter_mut().zip(variances);
        for ((value, variance), other) in entries.zip(&self.scales[row..]) {
            let unit = own * other;
            *value *= unit;
            *variance *= unit * unit;
        }
    }
}

/// The v̂ that Gaussian rows give an entry with this value, both without units.
pub(crate) fn gaussian_variance(unitless: f64) -> f64 {
    1.0 + unitless * unitless
}
