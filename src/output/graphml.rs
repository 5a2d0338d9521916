//! `network.graphml`.

use std::io::{self, Write};

use super::Matrices;
use super::findings::{q_difference, q_presence};
use super::text::Number;
use crate::markup::Markup;
use crate::{Edge, Fit};

/// Beside sparse matrices it holds only the discoveries, since a viewer cannot open a million edges.
pub(super) fn write(out: &mut dyn Write, fit: &Fit, matrices: Matrices) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
    writeln!(out, r#"<key id="name" for="node" attr.name="name" attr.type="string"/>"#)?;
    let keys = [
        ("common", "double"),
        ("q_edge", "double"),
        ("q_heterogeneity", "double"),
        ("present", "boolean"),
        ("differs", "boolean"),
    ];
    for (key, kind) in keys {
        writeln!(out, r#"<key id="{key}" for="edge" attr.name="{key}" attr.type="{kind}"/>"#)?;
    }
    for (index, site) in fit.sites().iter().enumerate() {
        writeln!(
            out,
            r#"<key id="s{index}" for="edge" attr.name="partial_correlation_{}" attr.type="double"/>"#,
            Markup(site.name())
        )?;
    }
    writeln!(out, r#"<graph id="fedheat" edgedefault="undirected">"#)?;
    for name in fit.variables().iter().map(|name| Markup(name)) {
        writeln!(out, r#"<node id="{name}"><data key="name">{name}</data></node>"#)?;
    }
    let is_listed = |edge: &&Edge| matrices == Matrices::Dense || edge.is_present || edge.differs;
    for edge in fit.edges().iter().filter(is_listed) {
        let [source, target] =
            [edge.from, edge.to].map(|variable| Markup(&fit.variables()[variable]));
        write!(out, r#"<edge source="{source}" target="{target}">"#)?;
        write!(
            out,
            r#"<data key="common">{}</data>"#,
            Number(fit.common().get(edge.from, edge.to))
        )?;
        let tests = [
            ("q_edge", q_presence(fit, edge), "present", edge.is_present),
            ("q_heterogeneity", q_difference(fit, edge), "differs", edge.differs),
        ];
        for (q_key, q, call_key, is_called) in tests {
            if let Some(q) = q.map(Number) {
                write!(
                    out,
                    r#"<data key="{q_key}">{q}</data><data key="{call_key}">{is_called}</data>"#
                )?;
            }
        }
        for (index, site) in fit.sites().iter().enumerate() {
            if let Some(value) = site.partial_correlation(edge.from, edge.to) {
                write!(out, r#"<data key="s{index}">{}</data>"#, Number(value))?;
            }
        }
        writeln!(out, "</edge>")?;
    }
    writeln!(out, "</graph>\n</graphml>")
}
