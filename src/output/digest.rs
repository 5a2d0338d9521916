//! A fit in a few sentences, for the terminal and the report: the answer, then what to act on.

use super::site_columns::{SiteColumn, tabulate};
use crate::input::{Note, NoteKind, Severity};
use crate::wording::list;
use crate::{Concern, Fit, Start, Warning};

/// The level at which a site is named as differing, after Bonferroni's correction for their number.
const SITE_LEVEL: f64 = 0.05;
/// A p-value below this is beyond what a normal approximation can vouch for.
const SMALLEST_P: f64 = 1e-15;
/// The surest differences between groups get a sentence each, and this many leave the rest in view.
const MOST_PAIRS_NAMED: usize = 3;

/// What people should read about a fit, with repeated warnings merged.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Digest {
    /// What was found, a sentence each.
    pub findings: Vec<String>,
    /// What calls for a look at the data or the settings.
    pub warnings: Vec<String>,
    /// What was done as a matter of routine.
    pub notes: Vec<String>,
    /// What the notes count at each site, if the digest is [for a table](Self::with_notes_and_columns).
    #[doc(hidden)]
    pub columns: Vec<SiteColumn>,
}

impl Digest {
    /// `reading_notes` are plain text, and count as warnings. [`Digest::with_notes`] takes the
    /// reader's own, which know their severity.
    pub fn new(fit: &Fit, reading_notes: &[String]) -> Self {
        let findings =
            [Some(edges(fit)), Some(differences(fit)), sites_that_differ(fit), spreads(fit)];
        let mut digest = Self::of_warnings(fit.warnings(), reading_notes);
        digest.findings = groups(fit).into_iter().chain(findings.into_iter().flatten()).collect();
        digest.notes.insert(0, provenance(fit));
        digest
    }

    /// The same without findings, as for a site's own result.
    pub fn of_warnings(warnings: &[Warning], reading_notes: &[String]) -> Self {
        let mut digest = Self {
            findings: Vec::new(),
            warnings: Vec::new(),
            notes: Vec::new(),
            columns: Vec::new(),
        };
        let condensed = Warning::condensed(warnings);
        // They are in order of concern, and those of one concern mostly have one cause.
        for alike in condensed.chunk_by(|a, b| a.concern() == b.concern()) {
            let texts: Vec<String> = alike.iter().map(Warning::to_string).collect();
            match alike[0].concern() {
                _ if !alike[0].needs_action() => digest.notes.extend(texts),
                Concern::TestsInDoubt => digest.warnings.extend(texts),
                _ => digest.warnings.push(texts.join(". Also, ")),
            }
        }
        digest.with_notes(&as_notes(reading_notes))
    }

    /// Adds what the reader had to say. Its warnings come first, since they may explain the fit's.
    #[must_use]
    pub fn with_notes(mut self, notes: &[Note]) -> Self {
        let (routine, warnings): (Vec<&Note>, Vec<&Note>) =
            notes.iter().partition(|note| note.severity() == Severity::Routine);
        self.warnings.splice(..0, warnings.into_iter().map(Note::to_string));
        self.notes.extend(routine.into_iter().map(Note::to_string));
        self
    }

    /// The same beside a table of the sites, which shows what the notes would repeat for each.
    #[doc(hidden)]
    #[must_use]
    pub fn with_notes_and_columns(self, notes: &[Note]) -> Self {
        let (notes, columns) = tabulate(notes);
        Self { columns, ..self }.with_notes(&notes)
    }
}

/// Nothing tells how grave a plain text is, so it counts as a warning.
pub(super) fn as_notes(texts: &[String]) -> Vec<Note> {
    texts.iter().map(|text| Note::warning(NoteKind::Other, text)).collect()
}

fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

pub(super) fn p_value(p: f64) -> String {
    probability("p", p)
}

pub(super) fn probability(letter: &str, value: f64) -> String {
    match value {
        _ if value < SMALLEST_P => format!("{letter} < {SMALLEST_P:e}"),
        _ if value < 0.001 => format!("{letter} = {value:.1e}"),
        _ => format!("{letter} = {value:.3}"),
    }
}

/// The answer to `--compare`, if it was asked.
fn groups(fit: &Fit) -> Vec<String> {
    let Some(comparison) = fit.comparison().filter(|own| own.is_tested()) else {
        let was_asked = fit.comparison().is_some()
            || fit.warnings().iter().any(|warning| warning.concern() == Concern::NotCompared);
        let sentence =
            "Differences between the groups were not tested: no site could compare them.";
        return Vec::from_iter(was_asked.then(|| sentence.into()));
    };

    let [first, second] = comparison.groups();
    let differing: Vec<_> = comparison.pairs().iter().filter(|pair| pair.differs).collect();
    let mut sentences = vec![format!(
        "{} between the groups `{first}` and `{second}` of `{}`, compared within {} at a false discovery rate of {} (overall test: {}).",
        count(differing.len(), "edge differs", "edges differ"),
        comparison.column(),
        count(comparison.sites().len(), "site", "sites"),
        fit.settings().fdr(),
        p_value(comparison.p_groups_differ())
    )];
    for pair in differing.into_iter().take(MOST_PAIRS_NAMED) {
        let [from, to] = [pair.from, pair.to].map(|variable| &fit.variables()[variable]);
        let [in_first, in_second] = pair.partial_correlations;
        sentences.push(format!(
            "`{from}` and `{to}` have a partial correlation of {in_first:.2} in `{first}` and {in_second:.2} in `{second}` ({}).",
            probability("q", pair.q_difference)
        ));
    }

    let varying = comparison.pairs().iter().filter(|pair| pair.varies).count();
    sentences.push(if comparison.sites().len() < 2 {
        "Whether the groups' difference varies between sites was not tested: that takes two sites with both groups.".into()
    } else {
        format!("The groups' difference was found to vary between sites for {}.", count(varying, "edge", "edges"))
    });
    sentences
}

fn edges(fit: &Fit) -> String {
    if !fit.are_edges_tested() {
        return "Edges were not tested: no site has 20 effective rows.".into();
    }
    let variables = fit.variables().len();
    let present = fit.edges().iter().filter(|edge| edge.is_present).count();
    format!(
        "At a false discovery rate of {}, {} present, among the {} pairs of {variables} variables.",
        fit.settings().fdr(),
        count(present, "edge is", "edges are"),
        variables * (variables - 1) / 2
    )
}

fn differences(fit: &Fit) -> String {
    let Some(overall) = fit.p_networks_differ() else {
        return "Differences between sites were not tested: that takes two sites of 20 effective rows.".into();
    };
    let differing = fit.edges().iter().filter(|edge| edge.differs).count();
    let mut sentence = format!(
        "{} between sites (overall test that the networks differ: {}).",
        count(differing, "edge differs", "edges differ"),
        p_value(overall)
    );

    let untested = (0..fit.sites().len()).filter(|site| fit.p_site_differs(*site).is_none());
    let untested = list(untested.map(|site| fit.sites()[site].name()));
    if !untested.is_empty() {
        sentence += &format!(" Not tested, with too few rows: {untested}.");
    }

    let present = fit.edges().iter().filter(|edge| edge.is_present);
    let uncompared = present.filter(|edge| !fit.is_difference_tested(edge.from, edge.to)).count();
    if uncompared > 0 {
        sentence += &format!(" Not tested for a difference: {uncompared} of the edges present.");
    }
    sentence
}

/// Of two sites, each differs from the other, so only a larger study names any.
fn sites_that_differ(fit: &Fit) -> Option<String> {
    let tested = fit
        .sites()
        .iter()
        .enumerate()
        .filter_map(|(place, site)| Some((fit.p_site_differs(place)?, site.name())));
    let mut tested: Vec<(f64, &str)> = tested.collect();
    let sites = tested.len();
    tested.retain(|(p, _)| p * (sites as f64) < SITE_LEVEL);
    tested.sort_by(|a, b| a.0.total_cmp(&b.0));

    let has_difference = fit.edges().iter().any(|edge| edge.differs);
    (sites > 2 && has_difference && !tested.is_empty()).then(|| {
        format!(
            "Sites that differ from the rest, the clearest first: {}.",
            list(tested.iter().map(|it| it.1))
        )
    })
}

fn spreads(fit: &Fit) -> Option<String> {
    let q_values = fit.q_spreads();
    let unequal = fit
        .variables()
        .iter()
        .zip(q_values)
        .filter(|(_, q)| q.is_some_and(|q| q <= fit.settings().fdr()));
    let unequal: Vec<&String> = unequal.map(|(name, _)| name).collect();

    (!unequal.is_empty()).then(|| {
        format!(
            "The spread differs between sites for {}: {}.",
            count(unequal.len(), "variable", "variables"),
            list(unequal)
        )
    })
}

fn provenance(fit: &Fit) -> String {
    let pooled = fit.sites().iter().filter(|site| site.start() == Start::Pooled).count();
    let blend =
        "from the pooled start, which blends each site's covariance with those of sites like it";
    let rounds = format!(
        "from round {} of {}: {}",
        fit.round_returned(),
        fit.rounds_run(),
        fit.stop_reason()
    );
    match pooled {
        0 => format!("the estimates are {rounds}"),
        _ if pooled == fit.sites().len() => format!("the estimates are {blend}"),
        _ => format!(
            "{} {blend}, and the others {rounds}",
            count(pooled, "estimate is", "estimates are")
        ),
    }
}
