//! The part of a result that the page draws. Its size is bounded whatever the result's.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use super::layout::{Point, Spring, WIDTH, height, lay_out};
use super::marks::{Mark, marks};
use super::subject::Subject;
use crate::output::findings::q_difference;
use crate::{Comparison, Edge, Fit, SiteFit};

const MOST_NODES: usize = 120;
const MOST_LINKS: usize = 400;
const MOST_SITES: usize = 120;
const HEAT_MAP_SIZE: usize = 60;
const MOST_HUBS: usize = 10;
const MOST_DIFFERENCES: usize = 8;

#[derive(Serialize, Clone, Copy, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Differs,
    Shared,
    /// Present, and not tested for a difference.
    Untested,
    /// Non-zero in an estimate, but no discovery.
    Estimated,
}

/// Partial correlations are in thousandths, one for each site.
#[derive(Serialize)]
pub(super) struct Link {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) kind: Kind,
    pub(super) values: Vec<i32>,
    /// The same for two compared groups, if the comparison lists the pair.
    in_groups: Option<[i32; 2]>,
}

impl Link {
    /// The mean size of the sites' partial correlations.
    pub(super) fn size(&self) -> f64 {
        let sum: f64 = self.values.iter().map(|value| f64::from(value.abs())).sum();
        sum / 1000.0 / self.values.len().max(1) as f64
    }

    /// That size with the sign of their mean.
    pub(super) fn value(&self) -> f64 {
        self.size().copysign(self.values.iter().sum::<i32>().into())
    }
}

#[derive(Serialize)]
struct Difference<'a> {
    from: &'a str,
    to: &'a str,
    q: f64,
    /// Each site's lower end, estimate and upper end.
    intervals: Vec<Option<[f32; 3]>>,
}

#[derive(Serialize)]
pub(super) struct Selection<'a> {
    sites: Vec<&'a str>,
    site_count: usize,
    variable_count: usize,
    /// The network's nodes, the most telling first; links and cells refer to places in it.
    pub(super) nodes: Vec<&'a str>,
    /// The nodes' places in a drawing of this width and height.
    pub(super) points: Vec<Point>,
    frame: Point,
    pub(super) marks: Vec<Mark<'a>>,
    /// A mark for each group of variables.
    pub(super) key: Vec<Mark<'a>>,
    compared: Option<[&'a str; 2]>,
    pub(super) links: Vec<Link>,
    link_count: usize,
    /// The heat map's nodes, in the data's order.
    heat_nodes: Vec<usize>,
    cells: Vec<(usize, usize, Vec<i32>)>,
    hubs: Vec<(&'a str, usize)>,
    differences: Vec<Difference<'a>>,
    changes: &'a [f64],
    round_returned: Option<u32>,
    bytes: Vec<[u64; 2]>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(subject: Subject<'a>) -> Self {
        let sites = &subject.sites[..subject.sites.len().min(MOST_SITES)];
        let ranked = ranked_pairs(subject, sites);
        let comparison = subject.fit.and_then(Fit::comparison).filter(|own| own.is_tested());
        let in_groups = comparison.map(values_in_groups).unwrap_or_default();
        let mut nodes = Vec::new();
        let mut links = Vec::new();
        let mut places = HashMap::new();
        for &(from, to, kind) in &ranked {
            let new = [from, to].iter().filter(|variable| !places.contains_key(*variable)).count();
            if links.len() < MOST_LINKS && nodes.len() + new <= MOST_NODES {
                let values = thousandths(sites, from, to);
                let in_groups = in_groups.get(&(from, to)).copied();
                let [from, to] = [from, to].map(|variable| {
                    *places.entry(variable).or_insert_with(|| {
                        nodes.push(variable);
                        nodes.len() - 1
                    })
                });
                links.push(Link { from, to, kind, values, in_groups });
            }
        }
        let mut heat_nodes: Vec<usize> = (0..nodes.len().min(HEAT_MAP_SIZE)).collect();
        heat_nodes.sort_by_key(|node| nodes[*node]);
        let pairs = (0..heat_nodes.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let cells = pairs
            .map(|(a, b)| (a, b, thousandths(sites, nodes[heat_nodes[a]], nodes[heat_nodes[b]])));
        let springs: Vec<Spring> =
            links.iter().map(|link| (link.from, link.to, link.value())).collect();
        let names: Vec<&str> =
            nodes.iter().map(|variable| subject.variables[*variable].as_str()).collect();
        let (marks, key) = marks(subject, &names);
        Self {
            marks,
            key,
            compared: comparison.map(Comparison::groups),
            points: lay_out(nodes.len(), &springs),
            frame: [WIDTH, height(nodes.len())],
            sites: sites.iter().map(SiteFit::name).collect(),
            site_count: subject.sites.len(),
            variable_count: subject.variables.len(),
            cells: cells.filter(|(_, _, values)| values.iter().any(|value| *value != 0)).collect(),
            nodes: names,
            links,
            link_count: ranked.len(),
            heat_nodes,
            hubs: subject.fit.map(hubs).unwrap_or_default(),
            differences: subject.fit.map(|fit| differences(fit, sites.len())).unwrap_or_default(),
            changes: subject.fit.map(Fit::changes).unwrap_or_default(),
            round_returned: subject.fit.map(Fit::round_returned),
            bytes: subject
                .traffic
                .rounds()
                .iter()
                .map(|round| [round.bytes_up, round.bytes_down])
                .collect(),
        }
    }
}

fn values_in_groups(comparison: &Comparison) -> HashMap<(usize, usize), [i32; 2]> {
    let pairs = comparison.pairs().iter().map(|pair| {
        let values = pair.partial_correlations.map(|value| (1000.0 * value).round() as i32);
        ((pair.from, pair.to), values)
    });
    pairs.collect()
}

fn thousandths(sites: &[SiteFit], from: usize, to: usize) -> Vec<i32> {
    sites
        .iter()
        .map(|site| {
            (1000.0 * site.partial_correlation(from, to).unwrap_or(0.0).clamp(-1.0, 1.0)).round()
                as i32
        })
        .collect()
}

/// The discoveries, or the estimates' pairs if there are none, strongest first.
fn ranked_pairs(subject: Subject, sites: &[SiteFit]) -> Vec<(usize, usize, Kind)> {
    let mut pairs = subject.fit.map(discoveries).unwrap_or_default();
    if pairs.is_empty() {
        let entries = sites.iter().take(1).flat_map(|site| site.precision().upper_entries());
        pairs.extend(
            entries
                .filter(|(from, to, _)| from != to)
                .map(|(from, to, _)| (from, to, Kind::Estimated)),
        );
    }
    pairs.sort_by_cached_key(|&(from, to, _)| {
        -thousandths(sites, from, to).into_iter().map(i32::abs).max().unwrap_or(0)
    });
    pairs
}

fn discoveries(fit: &Fit) -> Vec<(usize, usize, Kind)> {
    let kind = |edge: &Edge| match (edge.differs, q_difference(fit, edge)) {
        (true, _) => Kind::Differs,
        (false, Some(_)) => Kind::Shared,
        (false, None) => Kind::Untested,
    };
    let found = fit.edges().iter().filter(|edge| edge.is_present || edge.differs);
    found.map(|edge| (edge.from, edge.to, kind(edge))).collect()
}

fn hubs(fit: &Fit) -> Vec<(&str, usize)> {
    let mut counts = BTreeMap::new();
    for variable in
        fit.edges().iter().filter(|edge| edge.differs).flat_map(|edge| [edge.from, edge.to])
    {
        *counts.entry(variable).or_insert(0) += 1;
    }
    let mut hubs: Vec<_> = counts
        .into_iter()
        .map(|(variable, count)| (fit.variables()[variable].as_str(), count))
        .collect();
    hubs.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    hubs.truncate(MOST_HUBS);
    hubs
}

fn differences(fit: &Fit, sites: usize) -> Vec<Difference<'_>> {
    let mut edges: Vec<&Edge> = fit.edges().iter().filter(|edge| edge.differs).collect();
    edges.sort_by(|a, b| a.q_heterogeneity.total_cmp(&b.q_heterogeneity));
    let difference = |edge: &&Edge| Difference {
        from: &fit.variables()[edge.from],
        to: &fit.variables()[edge.to],
        q: edge.q_heterogeneity,
        intervals: (fit.partial_correlation_intervals(edge.from, edge.to).into_iter().take(sites))
            .map(|interval| {
                interval.map(|it| [it.lower, it.estimate, it.upper].map(|value| value as f32))
            })
            .collect(),
    };
    edges.iter().take(MOST_DIFFERENCES).map(difference).collect()
}
