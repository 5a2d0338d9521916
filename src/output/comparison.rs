//! The answer to `--compare`: how two groups' networks differ.

use std::io::{self, Write};

use super::text::{Ends, Number, OrEmpty, cell, header};
use crate::Comparison;

pub(super) const FILE: &str = "comparison.csv";

pub(super) fn write_table(
    out: &mut dyn Write,
    variables: &[String],
    comparison: &Comparison,
) -> io::Result<()> {
    // The prefix keeps a label apart from our own columns.
    let own = ["from", "to", "q_difference", "difference", "lower", "upper"];
    let of_groups = comparison.groups().map(|group| format!("partial_{group}"));
    writeln!(out, "{},q_varies,varies,differs", header(&own, of_groups))?;

    for pair in comparison.pairs() {
        let [from, to] = [pair.from, pair.to].map(|variable| cell(&variables[variable]));
        let [first, second] = pair.partial_correlations.map(Number);
        let q_varies = OrEmpty(pair.q_varies.map(Number));
        let varies = OrEmpty(pair.q_varies.map(|_| pair.varies));

        write!(out, "{from},{to},{},{}", Number(pair.q_difference), Ends(Some(pair.difference)))?;
        writeln!(out, ",{first},{second},{q_varies},{varies},{}", pair.differs)?;
    }
    Ok(())
}
