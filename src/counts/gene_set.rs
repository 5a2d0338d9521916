//! A list of genes, matched by symbol or by Ensembl id with or without its version.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::genes::Gene;
use crate::input::cell::is_comment;
use crate::input::limits::Tally;
use crate::input::{InputError, Reader, source};
use crate::wording::list;

/// Words that head a list of genes, and are none.
const HEADINGS: [&str; 7] =
    ["GENE", "GENES", "SYMBOL", "ID", "GENE_ID", "GENE_NAME", "GENE_SYMBOL"];

pub(super) struct GeneSet(Vec<String>);

fn key(name: &str) -> String {
    let name = name.to_uppercase();
    match name.split_once('.') {
        Some((id, version))
            if id.starts_with("ENS") && version.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            id.into()
        }
        _ => name,
    }
}

fn keys(gene: &Gene) -> impl Iterator<Item = String> {
    std::iter::once(&gene.id).chain(&gene.symbol).map(|name| key(name))
}

impl GeneSet {
    /// Every cell of the file is a gene, so one to a line and all on one line both work.
    pub(super) fn read(path: &Path, options: &Reader) -> Result<Self, InputError> {
        let mut names = Vec::new();
        let mut tally = Tally::default();
        source::for_each_row(path, options, &mut |_, cells| {
            let cells = cells.iter().filter(|cell| !is_comment(cells) && !cell.is_empty());
            names.extend(
                cells
                    .map(|cell| cell.label().into_owned())
                    .filter(|name| !HEADINGS.contains(&&*key(name))),
            );
            tally.add(8)
        })?;
        Ok(Self(names))
    }

    /// The places of the set's genes among those that passed the filter, with notes on the rest.
    pub(super) fn find(
        &self,
        kept: &[Gene],
        filtered: &[Gene],
    ) -> Result<(Vec<usize>, Vec<String>), InputError> {
        let wanted: HashSet<String> = self.0.iter().map(|name| key(name)).collect();
        let places: Vec<usize> = (0..kept.len())
            .filter(|place| keys(&kept[*place]).any(|key| wanted.contains(&key)))
            .collect();
        let passed: HashMap<String, bool> = [(filtered, false), (kept, true)]
            .into_iter()
            .flat_map(|(genes, passed)| genes.iter().flat_map(keys).map(move |key| (key, passed)))
            .collect();
        let notes = [
            (None, "are not in the count matrix"),
            (Some(&false), "are too weakly expressed, and were filtered out"),
        ]
        .map(|(fate, why)| {
            let names: Vec<&String> =
                self.0.iter().filter(|name| passed.get(&key(name)) == fate).collect();
            (!names.is_empty())
                .then(|| format!("{} of its genes {why}: {}", names.len(), list(&names)))
        });
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        if places.is_empty() {
            let example = kept.first().map_or("", |gene| &gene.id);
            return Err(InputError::new(format!(
                "none of its genes is left; name them like the matrix does, such as `{example}`. {}",
                notes.join(". ")
            )));
        }
        Ok((places, notes))
    }
}
