//! `summary.json`, which appears after all other files of a fit.
//!
//! Equal runs in one process differ only in `seconds`. Across hosts, the rounds' transfer times and any
//! bytes sent again differ too.

use std::io::{self, Write};
use std::time::Duration;

use serde_json::{Value, json};

use super::{Matrices, Timing};
use crate::{Edge, Fit};

/// The version covers the whole folder, and a reader of version 1 expects dense matrices.
fn format_version(matrices: Matrices) -> u32 {
    match matrices {
        Matrices::Dense => 1,
        Matrices::Sparse => 2,
    }
}

pub(super) fn write(
    out: &mut dyn Write,
    fit: &Fit,
    matrices: Matrices,
    warnings: &[String],
    timing: Timing,
    writing: Duration,
) -> io::Result<()> {
    let traffic = fit.traffic();
    let sites: Vec<Value> = fit
        .sites()
        .iter()
        .map(|site| {
            json!({
                "name": site.name(),
                "rows": site.rows(),
                "effective_rows": site.effective_rows(),
                "polished": site.is_polished(),
                "start": site.start(),
                "route": site.route(),
                "borrowed": site.borrowed(),
                "stands_apart": site.stands_apart(),
                "privacy": site.guarantee().map(|it| json!({
                    "epsilon": it.epsilon(),
                    "delta": it.delta(),
                    "noise_multiplier": it.noise_multiplier(),
                })),
            })
        })
        .collect();
    let rounds = traffic.rounds().iter().map(|round| {
        json!({
            "round": round.round,
            "bytes_up": round.bytes_up,
            "bytes_down": round.bytes_down,
            "bytes_retransmitted": round.bytes_retransmitted,
            "transfer_seconds": round.transfer_time.as_secs_f64(),
            "absent": round.absent,
        })
    });
    let compute: Vec<f64> =
        traffic.rounds().iter().map(|round| round.compute_time.as_secs_f64()).collect();
    let count = |is_called: fn(&&Edge) -> bool| fit.edges().iter().filter(is_called).count();

    let summary = json!({
        "format_version": format_version(matrices),
        "fedheat_version": env!("CARGO_PKG_VERSION"),
        "settings": fit.settings(),
        "variables": fit.variables(),
        "sites": sites,
        "absent": fit.absent(),
        "multipliers": { "c1": fit.multipliers().0, "c2": fit.multipliers().1 },
        "start": fit.start(),
        "findings": {
            "differences": fit.settings().differences(),
            "edges_present": fit.are_edges_tested().then(|| count(|edge| edge.is_present)),
            "edges_differing": fit.are_differences_tested().then(|| count(|edge| edge.differs)),
            "p_networks_differ": fit.p_networks_differ(),
        },
        "comparison": fit.comparison().filter(|own| own.is_tested()).map(|comparison| json!({
            "column": comparison.column(),
            "groups": comparison.groups(),
            "sites": comparison.sites(),
            "edges_differing": comparison.pairs().iter().filter(|pair| pair.differs).count(),
            "p_groups_differ": comparison.p_groups_differ(),
        })),
        "rounds_run": fit.rounds_run(),
        "round_returned": fit.round_returned(),
        "stop_reason": fit.stop_reason(),
        "changes": fit.changes(),
        "bytes_up": traffic.bytes_up(),
        "bytes_down": traffic.bytes_down(),
        "rounds": rounds.collect::<Vec<_>>(),
        "warnings": warnings,
        "seconds": {
            "read": timing.read.as_secs_f64(),
            "fit": timing.fit.as_secs_f64(),
            "write": writing.as_secs_f64(),
            "compute_by_round": compute,
        },
    });
    serde_json::to_writer_pretty(&mut *out, &summary)?;
    writeln!(out)
}
