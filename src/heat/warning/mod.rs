//! What a user should know before believing a fit.
//!
//! A site sees a [`Symptom`](crate::site::diagnosis::Symptom) in its table. A [`Warning`] is that, or
//! something about the whole fit, put into words. Its [`Concern`] is the category that it is filed under.

pub(super) mod about_design;
pub(super) mod about_fit;
pub(super) mod about_pooling;
pub(super) mod about_privacy;
mod about_site;
mod concern;

use std::collections::{HashMap, HashSet};

pub(super) use about_site::about_site;
pub use concern::Concern;

use crate::wording::{list, without_flags};

/// A condensed warning spells out the columns of this many of the warnings in it, to stay readable.
const MOST_SITES_NAMED: usize = 4;

/// Something to know before believing a fit, in plain words and with its remedy.
///
/// It displays as the `fedheat` command prints it. [`Warning::message`] is for your own users.
///
/// ```
/// # let site = fedheat::study::Design::new().variables(8).sites(1).generate(1)?.sites.remove(0);
/// # let mut rows = site.rows().clone();
/// use fedheat::{Concern, Settings};
///
/// rows[[0, 2]] = 40.0;
/// let fit = fedheat::fit_blocking([("leeds", rows)], &Settings::default())?;
///
/// let warning = &fit.warnings()[0];
/// assert_eq!(warning.concern(), Concern::HeavyTails);
/// assert_eq!(warning.sites(), ["leeds"]);
/// assert_eq!(warning.columns(), ["v3"]);
/// assert!(warning.message().ends_with("use `transform` rank"));
/// # Ok::<(), fedheat::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Warning {
    concern: Concern,
    sites: Vec<String>,
    columns: Vec<String>,
    text: String,
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Warning {
    pub(crate) fn new(concern: Concern, text: impl Into<String>) -> Self {
        Self { concern, sites: Vec::new(), columns: Vec::new(), text: text.into() }
    }

    pub(crate) fn at_sites(self, sites: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { sites: strings(sites), ..self }
    }

    pub(crate) fn about_columns(
        self,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self { columns: strings(columns), ..self }
    }

    /// Its words without its sites.
    pub(crate) fn into_text(self) -> String {
        self.text
    }

    /// What it is about.
    pub fn concern(&self) -> Concern {
        self.concern
    }

    /// The sites that it is about; none if it is about the whole fit.
    pub fn sites(&self) -> &[String] {
        &self.sites
    }

    /// The columns that it is about, if any. A site of release 0.1.0 names ten at most.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Whether it calls for a look at the data or the settings. Otherwise it only tells what was done.
    pub fn needs_action(&self) -> bool {
        !matches!(self.concern, Concern::Polished | Concern::FewerFolds | Concern::Noised)
    }

    /// A shorter list for people to read: warnings that differ only in their sites and columns become
    /// one, which keeps each site with its own columns.
    pub fn condensed(warnings: &[Self]) -> Vec<Self> {
        let mut groups: Vec<Vec<&Self>> = Vec::new();
        for warning in warnings {
            match groups.iter_mut().find(|group| group[0].says_the_same_as(warning)) {
                Some(group) => group.push(warning),
                None => groups.push(vec![warning]),
            }
        }
        groups.iter().map(|group| Self::joined(group)).collect()
    }

    /// Its words before and after its list of columns.
    fn around_columns(&self) -> Option<(&str, &str)> {
        self.text.split_once(&list(&self.columns)).filter(|_| !self.columns.is_empty())
    }

    fn says_the_same_as(&self, other: &Self) -> bool {
        self.concern == other.concern
            && self.around_columns().is_some_and(|own| Some(own) == other.around_columns())
    }

    /// One warning for several that say the same, of which there is at least one.
    fn joined(group: &[&Self]) -> Self {
        let first = group[0];
        let Some((before, after)) = first.around_columns().filter(|_| group.len() > 1) else {
            return first.clone();
        };

        let (named, others) = group.split_at(group.len().min(MOST_SITES_NAMED));
        let mut places: Vec<String> = named
            .iter()
            .map(|own| format!("{} at {}", list(&own.columns), list(&own.sites)))
            .collect();
        if !others.is_empty() {
            let sites: usize = others.iter().map(|own| own.sites.len()).sum();
            places.push(format!("and columns at {sites} more of these sites"));
        }

        let mut known = HashSet::new();
        let columns = group.iter().flat_map(|own| &own.columns);
        Self {
            concern: first.concern,
            sites: group.iter().flat_map(|own| own.sites.iter().cloned()).collect(),
            columns: columns.filter(|column| known.insert(*column)).cloned().collect(),
            text: format!("{before}some columns ({}){after}", places.join("; ")),
        }
    }

    /// Its words, with settings under their names in the library in place of command-line flags.
    pub fn message(&self) -> String {
        without_flags(&self.to_string())
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.sites[..] {
            [] => write!(f, "{}", self.text),
            [site] => write!(f, "site `{site}`: {}", self.text),
            sites => write!(f, "sites {}: {}", list(sites), self.text),
        }
    }
}

/// Joins warnings that differ only in their sites, and sorts all by their concern's rank.
pub(super) fn merged(warnings: impl IntoIterator<Item = Warning>) -> Vec<Warning> {
    let mut merged: Vec<Warning> = Vec::new();
    let mut places = HashMap::new();
    for warning in warnings {
        let key = (warning.concern, warning.text.clone(), warning.columns.clone());
        let place = *places.entry(key).or_insert(merged.len());
        match merged.get_mut(place) {
            Some(earlier) => earlier.sites.extend(warning.sites),
            None => merged.push(warning),
        }
    }

    merged.sort_by_key(|warning| warning.concern.rank());
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_condensed_warning_keeps_each_site_with_its_columns() {
        let warnings = [("leeds", "a"), ("york", "b")].map(|(site, column)| {
            let warning =
                Warning::new(Concern::HeavyTails, format!("outliers in `{column}` mislead"));
            warning.about_columns([column]).at_sites([site])
        });
        let [condensed] = &Warning::condensed(&warnings)[..] else { panic!("they stayed apart") };
        assert_eq!(
            condensed.to_string(),
            "sites `leeds`, `york`: outliers in some columns (`a` at `leeds`; `b` at `york`) mislead"
        );
    }
}
