//! Writes the numbers in a site's reply for its owner's log, as the aggregator will read them.
//!
//! They come from the frame itself, through the aggregator's own decoder. Lists are streamed to the
//! file, since at thousands of variables their text is far larger than the frame.

use std::io::{self, Write};

use super::messages::{Annex, Measuring, Refined, Reply, Task};
use super::wire;
use crate::combine::measurement::Scale;
use crate::combine::summary::{Summary, Support};
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::moments::{Covariance, Moments};
use crate::runtime::Frame;

/// Writes one JSON object. It is empty for a reply that has no packed numbers.
pub(super) fn write(
    out: &mut dyn Write,
    request: &Frame,
    answer: &Frame,
    variables: usize,
) -> io::Result<()> {
    let reply = answer.decode::<wire::Sectioned<wire::Reply>>().map_err(io::Error::other)?;
    write_object(out, |object| match reply.read(Triangle { size: variables }) {
        Ok((reply, annex)) => {
            object.reply(&reply, request, variables)?;
            object.annex(&annex)
        }
        // The aggregator will name the fault.
        Err(problem) => object.field("undecoded", &problem),
    })
}

fn write_object(
    out: &mut dyn Write,
    fill: impl FnOnce(&mut Object) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(b"{")?;
    fill(&mut Object { out, is_empty: true })?;
    out.write_all(b"}")
}

/// A JSON object that is being written.
struct Object<'a> {
    out: &'a mut dyn Write,
    is_empty: bool,
}

impl Object<'_> {
    fn key(&mut self, key: &str) -> io::Result<&mut dyn Write> {
        let comma = if std::mem::take(&mut self.is_empty) { "" } else { "," };
        write!(self.out, "{comma}\"{key}\":")?;
        Ok(self.out)
    }

    fn field(&mut self, key: &str, value: &impl serde::Serialize) -> io::Result<()> {
        Ok(serde_json::to_writer(self.key(key)?, value)?)
    }

    fn list<T: serde::Serialize>(
        &mut self,
        key: &str,
        items: impl IntoIterator<Item = T>,
    ) -> io::Result<()> {
        let mut json = serde_json::Serializer::new(self.key(key)?);
        Ok(serde::Serializer::collect_seq(&mut json, items)?)
    }

    /// Numbers that travelled in two bytes or fewer lose nothing in single precision, at half the text.
    fn numbers(&mut self, key: &str, numbers: &Numbers) -> io::Result<()> {
        let values = numbers.to_vec();
        let fits = |value: &f64| *value == 0.0 || (*value as f32).is_normal();
        if matches!(numbers, Numbers::Exact(_)) || !values.iter().all(fits) {
            return self.list(key, values);
        }
        self.list(key, values.into_iter().map(|value| value as f32))
    }

    fn reply(&mut self, reply: &Reply, request: &Frame, variables: usize) -> io::Result<()> {
        match reply {
            Reply::Summary(report) => {
                self.summary(&report.summary)?;
                report.marginals.iter().try_for_each(|marginals| self.marginals(marginals))
            }
            Reply::Outline(outline) => {
                self.field("scales", &outline.scales)?;
                self.list("strong_pairs", outline.strong_pairs.upper_entries())?;
                self.marginals(&outline.marginals)
            }
            Reply::Measured(summary) => self.summary(summary),
            Reply::Covariance(covariance) => self.covariance(covariance),
            Reply::Listed(summary) => {
                self.entries_asked_for(request, variables)?;
                self.summary(summary)
            }
            Reply::Refined { values: Refined::Values(values), .. } => {
                self.entries_asked_for(request, variables)?;
                self.numbers("values", values)
            }
            Reply::Refined { .. }
            | Reply::Description(_)
            | Reply::Refusal(_)
            | Reply::Withheld
            | Reply::Unaffordable(_) => Ok(()),
        }
    }

    fn entries_asked_for(&mut self, request: &Frame, variables: usize) -> io::Result<()> {
        let asked = request.decode::<wire::Sectioned<wire::Request>>().map_err(io::Error::other)?;
        let task = asked.read(variables).map(|read| read.task);
        let wanted: &[Entry] = match &task {
            Ok(Task::Refine { wanted, .. }) => wanted,
            Ok(Task::Measure(Measuring { wanted: Some(wanted), .. })) => wanted,
            _ => return Ok(()),
        };
        self.list("entries", wanted.iter().map(|entry| [entry.row(), entry.column()]))
    }

    fn summary(&mut self, summary: &Summary) -> io::Result<()> {
        self.field("scales", &summary.scales)?;
        self.numbers("values", &summary.values)?;
        summary.variances.as_ref().map_or(Ok(()), |variances| self.numbers("variances", variances))
    }

    fn marginals(&mut self, marginals: &Marginals) -> io::Result<()> {
        self.field("standard_deviations", &marginals.spreads)?;
        self.field("kurtoses", &marginals.kurtoses)
    }

    fn covariance(&mut self, covariance: &Covariance) -> io::Result<()> {
        let out = self.key("parts")?;
        out.write_all(b"[")?;
        for (index, part) in covariance.parts.iter().enumerate() {
            out.write_all(if index == 0 { b"" } else { b"," })?;
            write_object(out, |object| {
                object.field("rows", &part.rows)?;
                match &part.values {
                    Moments::Packed(values) => object.numbers("values", values),
                    Moments::Factor(factor) => {
                        object.list("factor", factor.rows().into_iter().map(|row| row.to_vec()))
                    }
                }
            })?;
        }
        out.write_all(b"]")
    }

    fn support(&mut self, support: &Support) -> io::Result<()> {
        if support.freedom.is_finite() {
            self.field("freedom", &support.freedom)?;
        }

        support.shares.as_ref().map_or(Ok(()), |shares| self.numbers("row_shares", shares))
    }

    fn scale(&mut self, scale: Scale) -> io::Result<()> {
        if scale == Scale::Fisher { self.field("scale", &"fisher") } else { Ok(()) }
    }

    fn annex(&mut self, annex: &Annex) -> io::Result<()> {
        self.support(&annex.support)?;
        self.scale(annex.scale)?;
        if annex.has_units {
            self.field("has_clusters", &true)?;
        }
        annex.price.iter().try_for_each(|bytes| self.field("most_bytes_of_sections", bytes))?;
        let Some(contrast) = &annex.contrast else { return Ok(()) };
        write_object(self.key("comparison")?, |object| {
            object.field("column", &contrast.column)?;
            object.field("labels", &contrast.labels)?;
            object.field("fewest_rows", &contrast.fewest_rows)?;
            object.field("effective_rows", &contrast.difference.size.effective_rows())?;
            object.scale(contrast.difference.scale)?;
            object.numbers("first_group", &contrast.first)?;
            object.summary(&contrast.difference.summary)?;
            object.support(&contrast.difference.support)
        })
    }
}
