//! The weighted mean of the sites' values at each entry, and their spread about it.
//!
//! The mean is thresholded into the common part, and the spread ‖x‖_{2,w} decides whether the
//! deviations are kept. Tuning and thresholding both take them from here, so that the levels are
//! tuned for the statistics to which they are applied.

/// For a block of entries, the sites' centre and how far they lie from it.
pub(crate) struct Centre {
    /// The weighted mean.
    pub(crate) values: Vec<f64>,
    /// The weighted root mean square of the sites' deviations from it.
    pub(crate) spreads: Vec<f64>,
}

impl Centre {
    /// `sites` holds each site's values at the same entries, and the weights sum to 1.
    pub(crate) fn of(sites: &[impl AsRef<[f64]>], weights: &[f64]) -> Self {
        let length = sites.first().map_or(0, |site| site.as_ref().len());

        let mut values = vec![0.0; length];
        for (site, weight) in sites.iter().zip(weights) {
            values.iter_mut().zip(site.as_ref()).for_each(|(mean, value)| *mean += weight * value);
        }

        let mut spreads = vec![0.0; length];
        for (site, weight) in sites.iter().zip(weights) {
            for ((spread, value), centre) in spreads.iter_mut().zip(site.as_ref()).zip(&values) {
                *spread += weight * (value - centre) * (value - centre);
            }
        }
        spreads.iter_mut().for_each(|spread: &mut f64| *spread = spread.sqrt());

        Self { values, spreads }
    }
}
