//! A count matrix, streamed gene by gene: GCT 1.2 and 1.3, or any table with genes in rows.

use std::collections::HashMap;
use std::path::Path;

use super::samples::{SampleTable, Selection};
use crate::input::cell::Cell;
use crate::input::layout::{filled_width, is_comment};
use crate::input::{InputError, Reader, source};
use crate::wording::shortened;

const SYMBOL_HEADERS: [&str; 8] = [
    "description",
    "symbol",
    "gene_name",
    "gene_symbol",
    "genesymbol",
    "hgnc_symbol",
    "external_gene_name",
    "name",
];
/// HTSeq and STAR tally the reads that belong to no gene in rows of their own.
const TALLY_PREFIXES: [&str; 5] =
    ["__", "N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"];

#[derive(Debug, Clone)]
pub(super) struct Gene {
    pub(super) id: String,
    pub(super) symbol: Option<String>,
}

pub(super) struct Scanned {
    pub(super) selection: Selection,
    pub(super) notes: Vec<String>,
}

#[derive(Default)]
struct Gct {
    claimed_genes: Option<f64>,
    annotation_rows: usize,
}

struct Columns {
    selection: Selection,
    width: usize,
    symbol: Option<usize>,
    /// 1 if the header is a cell short, as R writes it; known from the first gene.
    shift: Option<usize>,
}

/// Calls `visit` with each gene's counts in the selected samples.
pub(super) fn for_each_gene(
    path: &Path,
    samples: &SampleTable,
    mut visit: impl FnMut(Gene, &[f64]) -> Result<(), InputError>,
) -> Result<Scanned, InputError> {
    let (mut gct, mut columns): (Option<Gct>, Option<Columns>) = (None, None);
    let mut counts = Vec::new();
    let mut genes = 0_u64;
    let mut lines_before_header = 0;
    let form = source::for_each_row(path, &Reader::new(), &mut |line, cells| {
        match (&mut columns, &mut gct) {
            (None, None) if line == 1 && ["#1.2", "#1.3"].contains(&&*cells[0].label()) => {
                gct = Some(Gct::default())
            }
            (None, Some(gct @ Gct { claimed_genes: None, .. })) => {
                let sizes: Vec<f64> = cells
                    .iter()
                    .flat_map(|cell| {
                        cell.label()
                            .split_whitespace()
                            .filter_map(|size| size.parse().ok())
                            .collect::<Vec<_>>()
                    })
                    .collect();
                gct.claimed_genes = Some(*sizes.first().ok_or_else(|| {
                    InputError::on_line(
                        line,
                        "a GCT file gives its numbers of genes and samples here",
                    )
                })?);
                gct.annotation_rows = sizes.get(3).map_or(0, |rows| *rows as usize);
            }
            (None, _) => {
                lines_before_header += 1;
                columns = Columns::if_header(cells, samples)?;
                if columns.is_none() && lines_before_header > 100 {
                    return Err(samples.matches_nothing());
                }
            }
            (Some(_), Some(Gct { annotation_rows: rows @ 1.., .. })) => *rows -= 1,
            (Some(columns), _) if is_comment(cells) && cells.len() < columns.width => {}
            (Some(columns), _) => {
                genes += 1;
                let gene = columns.read(line, cells, &mut counts)?;
                if !TALLY_PREFIXES.iter().any(|prefix| gene.id.starts_with(prefix)) {
                    visit(gene, &counts)?;
                }
            }
        }
        Ok(())
    })?;
    let mut notes = form.notes;
    if let Some(claimed) =
        gct.and_then(|gct| gct.claimed_genes).filter(|claimed| *claimed != genes as f64)
    {
        let verb = if claimed > genes as f64 { "overstates" } else { "understates" };
        notes.push(format!("its header {verb} its rows: it claims {claimed} genes, but holds {genes}; library sizes and normalisation rest on those alone"));
    }
    Ok(Scanned { selection: columns.ok_or_else(|| samples.matches_nothing())?.selection, notes })
}

impl Columns {
    /// The header is the first row that names a sample of the table.
    fn if_header(cells: &[Cell], samples: &SampleTable) -> Result<Option<Self>, InputError> {
        let names: Vec<String> =
            cells[..filled_width(cells)].iter().map(|cell| cell.label().into_owned()).collect();
        let Some(selection) = samples.select(&names)? else { return Ok(None) };
        let places: HashMap<String, usize> =
            names.iter().map(|name| name.to_lowercase()).zip(0..).skip(1).collect();
        let symbol = SYMBOL_HEADERS.iter().find_map(|header| places.get(*header).copied());
        Ok(Some(Self { selection, width: names.len(), symbol, shift: None }))
    }

    fn read(
        &mut self,
        line: u64,
        cells: &[Cell],
        counts: &mut Vec<f64>,
    ) -> Result<Gene, InputError> {
        let shift = *self.shift.get_or_insert(usize::from(filled_width(cells) == self.width + 1));
        if cells.len() < self.width + shift || filled_width(cells) > self.width + shift {
            let problem = format!(
                "this row has {} cells, but the header has {}; the file may be cut short",
                filled_width(cells),
                self.width
            );
            return Err(InputError::on_line(line, problem));
        }
        let id = shortened(&cells[0].label());
        counts.clear();
        for sample in &self.selection.samples {
            let cell = &cells[sample.column + shift];
            let not_a_count = || {
                let problem = format!(
                    "gene `{id}` has `{}` for sample `{}`; raw counts of 0 or more are needed",
                    shortened(&cell.label()),
                    sample.id
                );
                InputError::on_line(line, problem)
            };
            counts.push(
                cell.number()
                    .filter(|count| (0.0..1e15).contains(count))
                    .ok_or_else(not_a_count)?,
            );
        }
        let symbol = self
            .symbol
            .map(|column| &cells[column + shift])
            .filter(|cell| !["", "NA", "na"].contains(&&*cell.label()));
        Ok(Gene { symbol: symbol.map(|cell| shortened(&cell.label())), id })
    }
}
