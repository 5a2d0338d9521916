//! Codes of categories among the variables. Along a quantity, other variables rise or fall; along codes,
//! they go up and down.

use ndarray::ArrayView1;
use statrs::function::beta::checked_beta_reg;

use super::sampling;
use crate::SiteData;
use crate::input::confounding::{CERTAIN, NOTABLE_SHARE, are_many_explained};

/// Two codes are always in order, and whole numbers of more values than these are mostly counts.
const CODES: std::ops::RangeInclusive<usize> = 3..=12;

/// The rows of one code, or of several neighbouring ones.
#[derive(Clone, Copy, Default)]
struct Level {
    rows: f64,
    sum: f64,
}

impl Level {
    fn mean(self) -> f64 {
        self.sum / self.rows
    }
}

pub(super) fn acts_out_of_order(site: &SiteData, variable: usize) -> bool {
    let coded = site.rows().column(variable);
    let Some(codes) = codes_in(coded) else { return false };
    let place_of = |value: &f64| codes.iter().position(|code| code == value);
    let places: Vec<Option<usize>> = coded.iter().map(place_of).collect();

    let others = sampling::places(site).filter(|other| *other != variable);
    let verdicts = others.map(|other| goes_up_and_down(&places, site.rows().column(other)));
    are_many_explained(&Vec::from_iter(verdicts))
}

/// Its values in rising order, if they are a few whole numbers.
fn codes_in(values: ArrayView1<f64>) -> Option<Vec<f64>> {
    let mut codes = Vec::new();
    for value in values.iter().filter(|value| !value.is_nan()) {
        if value.fract() != 0.0 || codes.len() > *CODES.end() {
            return None;
        } else if !codes.contains(value) {
            codes.push(*value);
        }
    }
    codes.sort_by(f64::total_cmp);
    CODES.contains(&codes.len()).then_some(codes)
}

/// Whether the codes' own means fit much better than the best that only rise or only fall.
fn goes_up_and_down(places: &[Option<usize>], values: ArrayView1<f64>) -> bool {
    let present = places.iter().zip(values).filter(|(_, value)| !value.is_nan());
    let pairs: Vec<(usize, f64)> =
        present.filter_map(|(place, value)| Some(((*place)?, *value))).collect();
    let rows = pairs.len() as f64;
    let mean = pairs.iter().map(|(_, value)| value).sum::<f64>() / rows;

    let mut levels = vec![Level::default(); *CODES.end()];
    let mut total = 0.0;
    for (place, value) in pairs {
        levels[place].rows += 1.0;
        levels[place].sum += value - mean;
        total += (value - mean).powi(2);
    }
    levels.retain(|level| level.rows > 0.0);

    let rising = explained(&made_to_rise(levels.iter().copied()));
    let falling = explained(&made_to_rise(levels.iter().rev().copied()));
    let gain = explained(&levels) - rising.max(falling);
    let left = total - explained(&levels);

    // The F test is cautious here, since an ordered fit uses up more than one degree of freedom.
    let kinds = levels.len() as f64;
    let share_left = (left / (left + gain)).clamp(0.0, 1.0);
    let p_value = checked_beta_reg(0.5 * (rows - kinds), 0.5 * (kinds - 2.0), share_left);
    gain > NOTABLE_SHARE * total && p_value.is_ok_and(|p_value| p_value < CERTAIN)
}

/// The sum of squares between the levels of a centred variable.
fn explained(levels: &[Level]) -> f64 {
    levels.iter().map(|level| level.sum * level.mean()).sum()
}

/// Isotonic regression, by pooling neighbours that are out of order.
fn made_to_rise(levels: impl Iterator<Item = Level>) -> Vec<Level> {
    let mut pooled: Vec<Level> = Vec::new();
    for mut level in levels {
        while let Some(last) = pooled.pop_if(|last| last.mean() > level.mean()) {
            level = Level { rows: level.rows + last.rows, sum: level.sum + last.sum };
        }
        pooled.push(level);
    }
    pooled
}
