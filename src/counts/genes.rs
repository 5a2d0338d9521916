//! Which columns of a count matrix name its genes, and which rows are a counter's tallies.

use super::matching::Selection;
use crate::input::cell::{Cell, Reading};
use crate::input::{InputError, identifiers, summaries};
use crate::wording::shortened;

/// In order of preference.
const SYMBOL_HEADERS: [&str; 7] = [
    "symbol",
    "gene_name",
    "gene_symbol",
    "genesymbol",
    "hgnc_symbol",
    "external_gene_name",
    "name",
];
/// Where counters put the reads of no gene, without case or punctuation.
const TALLIES: [&str; 11] = [
    "nofeature",
    "ambiguous",
    "toolowaqual",
    "lowaqual",
    "notaligned",
    "alignmentnotunique",
    "unmapped",
    "multimapping",
    "empty",
    "ambiguousreadpairposition",
    "unassigned",
];

#[derive(Debug, Clone)]
pub(super) struct Gene {
    pub(super) line: u64,
    pub(super) id: String,
    pub(super) symbol: Option<String>,
}

impl Gene {
    /// HTSeq, DEXSeq, STAR and featureCounts each mark their tallies, and R puts an X before an underscore.
    pub(super) fn is_tally(&self) -> bool {
        let id = &self.id;
        let is_marked = ["_", "X__", "Unassigned_"].iter().any(|mark| id.starts_with(mark));
        let word = ["N_", "X_"].iter().find_map(|mark| id.strip_prefix(mark)).unwrap_or(id);
        let letters =
            || word.bytes().filter(u8::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase());
        is_marked
            || summaries::plain_word(id).is_some()
            || TALLIES.iter().any(|tally| letters().eq(tally.bytes()))
    }
}

/// Places in a row.
pub(super) struct GeneColumns {
    id: usize,
    symbol: Option<usize>,
}

impl GeneColumns {
    /// Given the header, with a name for each cell of the first gene's row.
    pub(super) fn new(
        names: &[String],
        selection: &Selection,
        first: &[Cell],
        is_gct: bool,
    ) -> Result<Self, InputError> {
        let others: Vec<usize> =
            (0..names.len()).filter(|it| !selection.listed.contains(it)).collect();
        let is_text = |place: &usize| first[*place].read() == Reading::Text;

        let is_index = |place: usize| {
            let name = &names[place];
            (identifiers::is_unnamed(name) || name == "X" || name.eq_ignore_ascii_case("index"))
                && !is_text(&place)
        };
        let names_genes = |place: &usize| {
            let name = &names[*place];
            identifiers::is_id_name(name) || (is_text(place) && identifiers::names_variables(name))
        };
        let named = others.iter().copied().find(names_genes);
        let is_chromosome = ["chr", "chrom", "chromosome", "seqnames"]
            .iter()
            .any(|it| names[0].eq_ignore_ascii_case(it));
        let id = match others.first() {
            Some(0) if is_index(0) => named.or(Some(0)),
            Some(0) if is_chromosome => named.or(Some(0)),
            Some(0) => Some(0),
            _ => named.or(others.iter().copied().find(is_text)),
        };
        let id = id.ok_or_else(|| {
            InputError::new(
                "no column names the genes; put their ids in a first column, before the samples",
            )
        })?;

        let headed = |header: &str| {
            others.iter().copied().find(|it| *it != id && names[*it].eq_ignore_ascii_case(header))
        };
        // GCT keeps symbols under this name, and other tables may keep sentences.
        let description =
            headed("description").filter(|it| is_gct || !first[*it].label().contains(' '));
        Ok(Self { id, symbol: SYMBOL_HEADERS.into_iter().find_map(headed).or(description) })
    }

    pub(super) fn gene(&self, line: u64, cells: &[Cell]) -> Gene {
        let symbol =
            self.symbol.map(|place| &cells[place]).filter(|it| it.read() != Reading::Missing);
        Gene {
            line,
            id: shortened(&cells[self.id].label()),
            symbol: symbol.map(|cell| shortened(&cell.label())),
        }
    }
}
