//! Which columns of a count matrix name its genes, and which rows are a counter's tallies.

use super::matching::Selection;
use crate::input::cell::{Cell, Reading};
use crate::input::{InputError, identifiers};
use crate::wording::shortened;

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
        is_marked || TALLIES.iter().any(|tally| letters().eq(tally.bytes()))
    }
}

/// A header that promises symbols. The least in this order is the surest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SymbolHeader {
    /// It is only `gene` or `name`, which may as well head ids.
    is_bare: bool,
    /// How many letters qualify it, as in `alias_symbol` or `gene_full_name`.
    other_letters: usize,
    lacks_symbol: bool,
}

impl SymbolHeader {
    /// Whatever its case and punctuation, it speaks of a symbol or of a gene's name.
    fn of(header: &str) -> Option<Self> {
        let letters = header.to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
        let letters = letters.strip_suffix('s').unwrap_or(&letters);

        let is_bare = letters == "gene" || letters == "name";
        let says_symbol = letters.contains("symbol");
        let says_gene_name = letters.contains("gene") && letters.ends_with("name");
        let others = letters.replace("gene", "").replace("symbol", "").replace("name", "");
        (is_bare || says_symbol || says_gene_name).then_some(Self {
            is_bare,
            other_letters: others.len(),
            lacks_symbol: !says_symbol,
        })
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

        // A bare `gene` or `name` over the ids leaves room for symbols beside them.
        let headers = others.iter().filter_map(|place| {
            let header = SymbolHeader::of(&names[*place])?;
            let is_doubtful = header.is_bare && (*place == id || first[*place].number().is_some());
            (!is_doubtful).then_some((header, *place))
        });
        let symbol = headers.min().map(|(_, place)| place).filter(|place| *place != id);

        // GCT keeps symbols under this name, and other tables may keep sentences.
        let description = others.iter().copied().find(|place| {
            *place != id
                && names[*place].eq_ignore_ascii_case("description")
                && (is_gct || !first[*place].label().contains(' '))
        });
        Ok(Self { id, symbol: symbol.or(description) })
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
