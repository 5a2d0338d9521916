//! Sites or groups that were made by cutting the variables' own total, as a symptom score's cut-off does.

use ndarray::aview1;

use crate::SiteData;
use crate::input::descriptor::Purpose;
use crate::input::missing::Completed;
use crate::input::{Note, NoteKind};
use crate::wording::list;

/// One row in this many may be across the cut, since the total was perhaps taken before rounding.
const STRAY_ODDS: usize = 100;
/// A row is near the cut within this many of its side's standard deviations.
const NEAR: f64 = 0.5;
/// A cut goes through a crowd, whereas two populations that lie apart meet in their thin tails. So on one
/// side at least this many rows, and this share, are near it.
const FEWEST_NEAR: usize = 10;
const CROWDED: f64 = 0.15;

const CONSEQUENCE: &str = "if they were split by that total, the split itself makes negative edges and differences; \
                           split by something that is no sum of the variables";

pub(super) fn of_sites(sites: &[Completed]) -> Option<Note> {
    let totals: Vec<Vec<f64>> =
        sites.iter().map(|own| sorted_totals(&own.site, |_| true)).collect();
    let mut is_cut = vec![false; sites.len()];
    for (low, below) in totals.iter().enumerate() {
        for (high, above) in totals.iter().enumerate() {
            if low != high && meet_at_a_cut(below, above) {
                (is_cut[low], is_cut[high]) = (true, true);
            }
        }
    }

    let cut = sites.iter().zip(is_cut).filter(|(_, is_cut)| *is_cut);
    let names = list(cut.map(|(own, _)| own.site.name()));
    let text = format!("the rows' totals at sites {names} meet but do not overlap; {CONSEQUENCE}");
    (!names.is_empty()).then(|| Note::warning(NoteKind::Sites, text))
}

pub(super) fn of_groups(sites: &[Completed]) -> Option<Note> {
    let mut column = None;
    let mut names = Vec::new();
    for Completed { site, descriptors } in sites {
        let groups = descriptors.iter().find(|column| column.purpose == Purpose::Compare)?;
        let is_first = |row: usize| groups.keys[row] == groups.keys[0];
        let first = sorted_totals(site, is_first);
        let second = sorted_totals(site, |row| !is_first(row));
        if meet_at_a_cut(&first, &second) || meet_at_a_cut(&second, &first) {
            column = Some(&groups.name);
            names.push(site.name());
        }
    }
    let text = format!(
        "at {}, the rows' totals in the groups of `{}` meet but do not overlap; {CONSEQUENCE}",
        list(names),
        column?
    );
    Some(Note::warning(NoteKind::Sites, text))
}

/// Of the complete rows among those chosen.
fn sorted_totals(site: &SiteData, is_chosen: impl Fn(usize) -> bool) -> Vec<f64> {
    let all = site.rows().sum_axis(ndarray::Axis(1)).into_iter().enumerate();
    let chosen = all.filter(|(row, total)| is_chosen(*row) && total.is_finite());
    let mut totals: Vec<f64> = chosen.map(|(_, total)| total).collect();
    totals.sort_by(f64::total_cmp);
    totals
}

/// Both are in rising order.
fn meet_at_a_cut(below: &[f64], above: &[f64]) -> bool {
    if below.len().min(above.len()) < FEWEST_NEAR {
        return false;
    }
    let top = below[below.len() - 1 - below.len() / STRAY_ODDS];
    let bottom = above[above.len() / STRAY_ODDS];
    if top > bottom {
        return false;
    }

    let cut = top.midpoint(bottom);
    let sides = [below, above].map(|totals| (rows_near(cut, totals), totals.len()));
    sides.iter().all(|(near, _)| *near > 0)
        && sides
            .iter()
            .any(|&(near, rows)| near >= FEWEST_NEAR && near as f64 >= CROWDED * rows as f64)
}

fn rows_near(cut: f64, totals: &[f64]) -> usize {
    let reach = NEAR * aview1(totals).std(0.0);
    totals.iter().filter(|total| (*total - cut).abs() < reach).count()
}
