//! A study's table and figures.

use std::io::{self, Write};
use std::path::PathBuf;

use super::folder::planned;
use super::text::Number;
use super::{Folder, OutputError, figure};
use crate::study::Finding;
use crate::study::plan::Contender;
use crate::study::trial::MEASURES;
use crate::wording::spelled;

impl Folder {
    /// Where a study that will be written here keeps its finished trials. Fails early if something
    /// is in the results' way.
    pub fn study_journal(&self) -> Result<PathBuf, OutputError> {
        self.check("study", &["study.csv".into()])
            .map(|()| self.path().join("study-progress.jsonl"))
    }

    /// Writes `study.csv`, and a figure of loss against round for each scenario and `hete_ratio`.
    pub fn write_study(&self, findings: &[Finding]) -> Result<(), OutputError> {
        let mut files = Vec::new();
        for group in findings.chunk_by(|a, b| {
            (a.design.scenario, a.design.hete_ratio) == (b.design.scenario, b.design.hete_ratio)
        }) {
            let design = group[0].design;
            let name = format!("loss_{}_ratio_{}.svg", spelled(design.scenario), design.hete_ratio);
            files.push(planned(name, |out| {
                out.write_all(figure::draw(group).map_err(io::Error::other)?.as_bytes())
            }));
        }
        self.publish("study", files, Some(planned("study.csv", |out| write_table(out, findings))))
    }
}

fn write_table(out: &mut dyn Write, findings: &[Finding]) -> io::Result<()> {
    let measures = MEASURES.map(|measure| format!("{measure},{measure}_se")).join(",");
    writeln!(
        out,
        "scenario,graph,variables,sites,rows,hete_ratio,method,shrinkage,folds,round,replications,{measures}"
    )?;
    let text = |value: Option<f64>| value.map_or(String::new(), |value| Number(value).to_string());
    for finding in findings {
        let design = finding.design;
        write!(
            out,
            "{},{},{},{},{},{},",
            spelled(design.scenario),
            spelled(design.graph),
            design.variables,
            design.sites,
            design.rows,
            design.hete_ratio
        )?;
        let options = match finding.contender {
            Contender::Rounds(variant, _)
            | Contender::Stopped(variant)
            | Contender::Started(variant, _) => {
                format!("{},{}", spelled(variant.shrinkage), variant.folds)
            }
            Contender::Local | Contender::Baseline(_) => ",".into(),
        };
        let round = finding.round.map_or(String::new(), |round| round.to_string());
        let means = finding.means.map(|mean| {
            format!("{},{}", text(mean.map(|mean| mean.0)), text(mean.and_then(|mean| mean.1)))
        });
        writeln!(
            out,
            "{},{options},{round},{},{}",
            finding.method(),
            finding.replications,
            means.join(",")
        )?;
    }
    Ok(())
}
