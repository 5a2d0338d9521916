//! The public range of each variable.

use crate::Error;
use crate::names::{duplicates, locate};
use crate::wording::list;

/// As for a table's own values.
const SPANS: std::ops::RangeInclusive<f64> = 1e-25..=1e25;

/// A range for each variable, from knowledge of what it measures and never from the rows. Values
/// outside it count as its ends.
#[derive(Debug, Clone, PartialEq)]
pub struct Bounds {
    names: Vec<String>,
    ranges: Vec<Range>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Range {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Range {
    pub(crate) fn width(self) -> f64 {
        self.high - self.low
    }

    /// From 0 to 1, or NaN for a missing value.
    pub(crate) fn place(self, value: f64) -> f64 {
        ((value - self.low) / self.width()).clamp(0.0, 1.0)
    }
}

impl Bounds {
    /// Takes each variable's name, and its lowest and highest value. Names that a table lacks do no harm.
    pub fn new(
        ranges: impl IntoIterator<Item = (impl Into<String>, f64, f64)>,
    ) -> Result<Self, Error> {
        let named = ranges.into_iter().map(|(name, low, high)| (name.into(), Range { low, high }));
        let (names, ranges): (Vec<String>, Vec<Range>) = named.unzip();

        let is_unusable = |(_, range): &(&String, &Range)| !SPANS.contains(&range.width());
        if let Some((name, Range { low, high })) = names.iter().zip(&ranges).find(is_unusable) {
            return Err(Error::Settings(format!(
                "the bounds of `{name}` are {low} and {high}, but must be finite, with the lower first"
            )));
        }
        match duplicates(&names)[..] {
            [] => Ok(Self { names, ranges }),
            ref twice => {
                Err(Error::Settings(format!("{} has bounds twice; keep one line", list(twice))))
            }
        }
    }

    /// The names that it has ranges for.
    pub fn variables(&self) -> &[String] {
        &self.names
    }

    /// Those of these variables, or the names that have none.
    pub(crate) fn of<'a>(&self, variables: &'a [String]) -> Result<Vec<Range>, Vec<&'a String>> {
        let places = locate(variables, &self.names);
        let missing = variables.iter().zip(&places).filter(|(_, place)| place.is_none());
        let missing: Vec<&String> = missing.map(|(name, _)| name).collect();

        let ranges = places.iter().flatten().map(|place| self.ranges[*place]);
        if missing.is_empty() { Ok(ranges.collect()) } else { Err(missing) }
    }
}
