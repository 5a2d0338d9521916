//! The CSV files that answer a reader's questions: which pairs, which variables and which sites.

use std::io::{self, Write};

use super::text::{Ends, Number, OrEmpty, cell, header};
use crate::wording::spelled;
use crate::{AcrossSites, Edge, Fit, Interval};

/// The q-value for "differs between sites", if that was tested.
pub(super) fn q_difference(fit: &Fit, edge: &Edge) -> Option<f64> {
    fit.is_difference_tested(edge.from, edge.to).then_some(edge.q_heterogeneity)
}

pub(super) fn q_presence(fit: &Fit, edge: &Edge) -> Option<f64> {
    fit.are_edges_tested().then_some(edge.q_edge)
}

struct Discovery<'a> {
    edge: &'a Edge,
    mean: Option<Interval>,
    sites: Vec<Option<Interval>>,
}

impl Discovery<'_> {
    /// The size of its partial correlation: the mean's, or for a pair that differs, the largest site's.
    fn strength(&self) -> f64 {
        let candidates =
            if self.edge.differs { &self.sites[..] } else { std::slice::from_ref(&self.mean) };
        candidates.iter().flatten().map(|interval| interval.estimate.abs()).fold(0.0, f64::max)
    }
}

pub(super) fn write_discoveries(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    let own = "from,to,present,differs,q_edge,q_heterogeneity,partial_correlation,lower,upper";
    let of_sites = fit.sites().iter().flat_map(|site| {
        ["", "_lower", "_upper"].map(|ending| format!("partial_{}{ending}", site.name()))
    });
    writeln!(out, "{}", header(&own.split(',').collect::<Vec<_>>(), of_sites))?;

    let called = fit.edges().iter().filter(|edge| edge.is_present || edge.differs);
    let measure = |edge| {
        let &Edge { from, to, .. } = edge;
        Discovery {
            edge,
            mean: fit.mean_partial_correlation(from, to),
            sites: fit.partial_correlation_intervals(from, to),
        }
    };
    let mut discoveries: Vec<Discovery> = called.map(measure).collect();
    discoveries.sort_by(|a, b| b.strength().total_cmp(&a.strength()));

    discoveries.iter().try_for_each(|discovery| write_discovery(out, fit, discovery))
}

fn write_discovery(out: &mut dyn Write, fit: &Fit, discovery: &Discovery) -> io::Result<()> {
    let Discovery { edge, mean, sites } = discovery;
    let [from, to] = [edge.from, edge.to].map(|variable| cell(&fit.variables()[variable]));
    let differs = OrEmpty(q_difference(fit, edge).map(|_| edge.differs));
    write!(out, "{from},{to},{},{differs}", edge.is_present)?;
    write!(out, ",{},{}", Number(edge.q_edge), OrEmpty(q_difference(fit, edge).map(Number)))?;

    for interval in std::iter::once(mean).chain(sites) {
        write!(out, ",{}", Ends(*interval))?;
    }
    writeln!(out)
}

/// Each discovery has a row. Only its names are filled in if it was not compared between sites.
pub(super) fn write_across_sites(
    out: &mut dyn Write,
    fit: &Fit,
    tested: &[AcrossSites],
) -> io::Result<()> {
    writeln!(out, "from,to,mean,lower,upper,q_mean,spread,new_site_lower,new_site_upper")?;

    let mut tested = tested.iter().peekable();
    for edge in fit.edges().iter().filter(|edge| edge.is_present || edge.differs) {
        let [from, to] = [edge.from, edge.to].map(|variable| cell(&fit.variables()[variable]));
        let Some(pair) = tested.next_if(|pair| (pair.from, pair.to) == (edge.from, edge.to)) else {
            writeln!(out, "{from},{to},,,,,,,")?;
            continue;
        };
        let [q_mean, spread, lower, upper] =
            [pair.q_mean, pair.spread, pair.new_site.lower, pair.new_site.upper].map(Number);
        writeln!(out, "{from},{to},{},{q_mean},{spread},{lower},{upper}", Ends(Some(pair.mean)))?;
    }
    Ok(())
}

pub(super) fn write_variables(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    writeln!(
        out,
        "variable,site,strength,expected_influence,explained_variance,differing_edges,spread,q_spread"
    )?;

    let mut differing = vec![0_usize; fit.variables().len()];
    for edge in fit.edges().iter().filter(|edge| edge.differs) {
        differing[edge.from] += 1;
        differing[edge.to] += 1;
    }
    let roles: Vec<_> = fit.sites().iter().map(|site| site.roles()).collect();
    let q_spreads = fit.q_spreads();

    for (variable, name) in fit.variables().iter().enumerate() {
        for (place, (site, roles)) in fit.sites().iter().zip(&roles).enumerate() {
            let role = roles[variable];
            let is_tested = fit.p_site_differs(place).is_some();
            let q_spread = q_spreads[variable].filter(|_| is_tested);
            let [explained, spread, q_spread] = [role.explained_variance, role.spread, q_spread]
                .map(|value| OrEmpty(value.map(Number)));
            let is_compared = is_tested && fit.are_differences_tested_for(variable);
            let differing = OrEmpty(is_compared.then_some(differing[variable]));

            write!(out, "{},{}", cell(name), cell(site.name()))?;
            write!(out, ",{},{}", Number(role.strength), Number(role.expected_influence))?;
            writeln!(out, ",{explained},{differing},{spread},{q_spread}")?;
        }
    }
    Ok(())
}

pub(super) fn write_sites(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    writeln!(out, "site,rows,effective_rows,start,borrowed,polished,stands_apart,p_differs")?;
    for (place, site) in fit.sites().iter().enumerate() {
        write!(out, "{},{},{}", cell(site.name()), site.rows(), Number(site.effective_rows()))?;
        write!(out, ",{},{}", spelled(site.start()), Number(site.borrowed()))?;
        write!(out, ",{},{}", site.is_polished(), site.stands_apart())?;
        writeln!(out, ",{}", OrEmpty(fit.p_site_differs(place).map(Number)))?;
    }
    Ok(())
}
