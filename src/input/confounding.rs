//! Noticing, unasked, that a column left out of the fit says that the rows are not alike or not independent.

use std::collections::{BTreeMap, HashSet};

use ndarray::ArrayView1;
use rayon::prelude::*;
use statrs::function::beta::checked_beta_reg;

use super::descriptor::{Descriptor, Purpose};
use super::missing::Completed;
use super::{Note, NoteKind, identifiers};
use crate::SiteData;
use crate::numeric::dependence::Labels;
use crate::wording::{list, shell_word};

/// A column explains a variable if the analysis of variance is this sure, and this share of the variance beyond chance.
pub(super) const CERTAIN: f64 = 1e-3;
pub(super) const NOTABLE_SHARE: f64 = 0.02;
/// It takes two variables to make a false edge, and one in this many to be more than an isolated effect.
const FEWEST_EXPLAINED: usize = 2;
const EXPLAINED_ODDS: usize = 5;
const MOST_VARIABLES_TRIED: usize = 200;
/// Fewer kinds are too few for clusters, and with fewer rows each, adjusting costs too many.
const FEWEST_CLUSTERS: usize = 15;
const FEWEST_ROWS_TO_ADJUST: usize = 10;

/// What an unused column says about one site's rows.
#[derive(PartialEq)]
struct Sign {
    column: String,
    /// Otherwise it only repeats as an id does.
    explains_many: bool,
    remedy: Remedy,
}

/// The signs that the very same sites have.
struct SharedSigns<'a> {
    /// Their names, as a message lists them.
    sites: String,
    signs: Vec<&'a Sign>,
}

#[derive(Clone, Copy, PartialEq)]
enum Remedy {
    Adjust,
    Cluster,
    Either,
}

/// One warning for all sites' unused columns, and one for adjusting in place of clustering.
pub(super) fn advice(sites: &[Completed]) -> Vec<Note> {
    let signs: Vec<Vec<Sign>> = sites.par_iter().map(signs_at).collect();
    let mut groups = Vec::new();
    for (affected, signs) in by_sites_affected(&signs) {
        let names = affected.into_iter().map(|place| sites[place].site.name());
        groups.push(SharedSigns { sites: list(names), signs });
    }
    let mut clauses: Vec<String> = groups.iter().flat_map(on_units).collect();
    clauses.extend(on_few_kinds(&groups));
    let unused = (!clauses.is_empty()).then(|| clauses.join(". Also, "));
    let adjusted = sites.iter().find_map(|own| on_adjusting_for_people(&own.descriptors));
    let texts = unused.into_iter().chain(adjusted);
    texts.map(|text| Note::warning(NoteKind::Dependence, text)).collect()
}

/// Each sign once, with the others that the very same sites have. Sites are given by their places.
fn by_sites_affected(signs: &[Vec<Sign>]) -> BTreeMap<Vec<usize>, Vec<&Sign>> {
    let mut seen: Vec<&Sign> = Vec::new();
    let mut grouped: BTreeMap<Vec<usize>, Vec<&Sign>> = BTreeMap::new();
    for sign in signs.iter().flatten() {
        if !seen.contains(&sign) {
            seen.push(sign);
            let affected = (0..signs.len()).filter(|site| signs[*site].contains(sign));
            grouped.entry(affected.collect()).or_default().push(sign);
        }
    }
    grouped
}

fn signs_at(Completed { site, descriptors }: &Completed) -> Vec<Sign> {
    let unused =
        descriptors.iter().filter(|it| it.purpose == Purpose::Unused && !it.name.is_empty());
    let unhandled = unused.filter(|it| !descriptors.iter().any(|used| makes_up_for(used, it)));
    unhandled.filter_map(|descriptor| sign_of(site, descriptor)).collect()
}

/// A clause for each column that may name people or other clusters.
fn on_units(SharedSigns { sites, signs }: &SharedSigns) -> Vec<String> {
    let mut clauses = Vec::new();
    for Sign { column, explains_many, remedy } in signs {
        let cluster = format!("--cluster {}", shell_word(column));
        let options = match remedy {
            Remedy::Adjust => continue,
            Remedy::Cluster => cluster,
            Remedy::Either => format!("{cluster}, or {}", adjusting_for([column])),
        };
        let finding = match explains_many {
            true => "goes with many of the variables, which makes false edges and differences",
            false => "repeats, so the rows may be dependent and the q-values too confident",
        };
        clauses.push(format!("at {sites}: `{column}` {finding}; use {options}"));
    }
    clauses
}

/// One clause for all columns of few kinds. Each may be a batch, or the very subject of the study.
fn on_few_kinds(groups: &[SharedSigns]) -> Option<String> {
    let mut findings = Vec::new();
    let mut all_columns = Vec::new();
    for SharedSigns { sites, signs } in groups {
        let few_kinds = signs.iter().filter(|sign| sign.remedy == Remedy::Adjust);
        let columns: Vec<&String> = few_kinds.map(|sign| &sign.column).collect();
        if !columns.is_empty() {
            findings.push(format!("at {sites}: many of the variables go with {}", list(&columns)));
            all_columns.extend(columns);
        }
    }
    (!findings.is_empty()).then(|| {
        format!(
            "{}, which adds edges and differences; for a nuisance use {}, \
             but give what you study to --compare or --group-by",
            findings.join(", and "),
            adjusting_for(all_columns)
        )
    })
}

fn adjusting_for<'a>(columns: impl IntoIterator<Item = &'a String>) -> String {
    let escaped: Vec<String> = columns.into_iter().map(|name| name.replace(',', r"\,")).collect();
    format!("--adjust {}", shell_word(&escaped.join(",")))
}

/// People differ in their networks as well as their means, which only clusters allow for.
fn on_adjusting_for_people(descriptors: &[Descriptor]) -> Option<String> {
    if descriptors.iter().any(|column| column.purpose == Purpose::Cluster) {
        return None;
    }
    let Descriptor { name, .. } = descriptors.iter().find(|column| {
        column.purpose == Purpose::Adjust && identifiers::names_a_person(&column.name)
    })?;
    Some(format!(
        "adjusting for `{name}` removes each person's means, but where their networks vary too, that makes false differences; add --cluster {}",
        shell_word(name)
    ))
}

/// Whether a column in use already tells all that an unused one does.
fn makes_up_for(used: &Descriptor, unused: &Descriptor) -> bool {
    let determines =
        || Labels::new(used.keys.iter().zip(&unused.keys)).count == used.labels().count;
    match used.purpose {
        Purpose::Adjust => used.quantities().is_none() && determines(),
        Purpose::Cluster => determines() && used.labels().count == unused.labels().count,
        Purpose::Compare => determines(),
        Purpose::Weights | Purpose::Unused => false,
    }
}

fn sign_of(site: &SiteData, descriptor: &Descriptor) -> Option<Sign> {
    let labels = descriptor.labels();
    let rows = labels.codes.len();
    let missing = descriptor.keys.iter().filter(|key| key.is_none()).count();
    let has_repeats = 10 * (labels.count + missing) <= 9 * rows;
    if labels.count < 2 || !has_repeats {
        return None;
    }

    let name = &descriptor.name;
    let remedy = if identifiers::names_a_person(name) {
        Remedy::Cluster
    } else if labels.count < FEWEST_CLUSTERS {
        Remedy::Adjust
    } else if rows >= FEWEST_ROWS_TO_ADJUST * labels.count {
        Remedy::Either
    } else {
        Remedy::Cluster
    };

    let explains_many = explains_the_variables(site, &labels);
    let is_repeated_id = identifiers::names_a_subject(name) && labels.count >= FEWEST_CLUSTERS;
    (explains_many || is_repeated_id).then(|| Sign { column: name.clone(), explains_many, remedy })
}

fn explains_the_variables(site: &SiteData, labels: &Labels) -> bool {
    let variables = site.rows().ncols();
    let tried =
        site.rows().columns().into_iter().step_by(variables.div_ceil(MOST_VARIABLES_TRIED).max(1));
    let verdicts: Vec<bool> = tried.map(|values| explains(labels, values)).collect();
    are_many_explained(&verdicts)
}

/// Takes, for each variable tried, whether a column explains it.
pub(super) fn are_many_explained(verdicts: &[bool]) -> bool {
    let explained = verdicts.iter().filter(|is_explained| **is_explained).count();
    explained >= FEWEST_EXPLAINED && EXPLAINED_ODDS * explained >= verdicts.len()
}

/// A one-way analysis of variance on the observed values.
pub(super) fn explains(labels: &Labels, values: ArrayView1<f64>) -> bool {
    let counts = labels.sums(values.iter().map(|value| f64::from(!value.is_nan())));
    let rows: f64 = counts.iter().sum();
    let mean = values.iter().filter(|value| !value.is_nan()).sum::<f64>() / rows;
    let centred = || values.iter().map(|value| if value.is_nan() { 0.0 } else { value - mean });

    let sums = labels.sums(centred());
    let filled = || sums.iter().zip(&counts).filter(|(_, count)| **count > 0.0);
    let between: f64 = filled().map(|(sum, count)| sum * sum / count).sum();
    let share = between / centred().map(|value| value * value).sum::<f64>();

    let kinds = filled().count() as f64;
    let p_value =
        checked_beta_reg(0.5 * (rows - kinds), 0.5 * (kinds - 1.0), (1.0 - share).clamp(0.0, 1.0));
    share - (kinds - 1.0) / (rows - 1.0) > NOTABLE_SHARE
        && p_value.is_ok_and(|p_value| p_value < CERTAIN)
}

/// Says so if sites share clusters, as tissues share donors. Takes each site's name and descriptors.
pub(super) fn shared_clusters<'a>(
    sites: impl Iterator<Item = (&'a str, &'a [Descriptor])>,
) -> Option<Note> {
    let mut seen = HashSet::new();
    let mut shared = HashSet::new();
    let mut holders = Vec::new();
    for (site, descriptors) in sites {
        let clusters = descriptors.iter().find(|it| it.purpose == Purpose::Cluster)?;
        let keys: HashSet<u64> = clusters.keys.iter().flatten().copied().collect();
        shared.extend(keys.iter().copied().filter(|key| !seen.insert(*key)));
        holders.push((site, &clusters.name, keys));
    }

    holders.retain(|(_, _, keys)| !keys.is_disjoint(&shared));
    let name = holders.first()?.1;
    let sites: Vec<&str> = holders.iter().map(|(site, ..)| *site).collect();
    Some(on_shared_subjects(shared.len(), name, &sites))
}

/// `count` values of the column `name` recur among these sites.
pub(super) fn on_shared_subjects(count: usize, name: &str, sites: &[&str]) -> Note {
    let text = format!(
        "{count} values of `{name}` occur at more than one of the sites {}; if they are the same subjects, the sites are \
         not independent, which makes the test of presence too confident and that of differences too cautious; \
         keep each subject at one site to avoid that",
        list(sites)
    );
    Note::warning(NoteKind::Dependence, text)
}
