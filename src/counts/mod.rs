//! From RNA-seq counts to one table of log counts per million for each group of samples.

mod gene_set;
mod genes;
mod matching;
mod matrix;
mod normalise;
mod samples;
mod totals;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use ndarray::{Array2, Axis};

use self::gene_set::GeneSet;
use self::genes::Gene;
use self::matching::Sample;
use self::matrix::Matrix;
use self::normalise::{ExpressionFilter, log_cpm, tmm_factors};
use self::samples::SampleTable;
use self::totals::Totals;
use crate::SiteData;
use crate::input::limits::Tally;
use crate::input::{InputError, Reader, groups};
use crate::runtime::workers::on_threads;
use crate::wording::list;

/// Selects samples, filters weakly expressed genes, normalises by TMM and takes log-CPM. A gene set
/// is applied last, so that normalisation sees the whole transcriptome.
#[derive(Debug, Clone)]
#[must_use]
pub struct Pipeline {
    samples: PathBuf,
    group_by: String,
    conditions: Vec<(String, String)>,
    genes: Option<PathBuf>,
    reader: Reader,
    samples_reader: Reader,
}

/// The samples of one group.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Group {
    /// The group's name and log-CPM, with samples in rows.
    pub site: SiteData,
    /// The rows' sample ids.
    pub samples: Vec<String>,
}

/// What a [`Pipeline`] made.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Expression {
    /// In the order of their names.
    pub groups: Vec<Group>,
    /// The genes in the matrix.
    pub genes_read: usize,
    /// Those that passed the filter, before any gene set.
    pub genes_expressed: usize,
    /// What was left out or noticed, for the user to read.
    pub notes: Vec<String>,
}

impl Pipeline {
    /// Takes samples' groups from this column of this sample table.
    pub fn new(samples: impl Into<PathBuf>, group_by: impl Into<String>) -> Self {
        Self {
            samples: samples.into(),
            group_by: group_by.into(),
            conditions: Vec::new(),
            genes: None,
            reader: Reader::new(),
            samples_reader: Reader::new(),
        }
    }

    /// Uses only samples with this value. Values for one column are alternatives, and all columns must hold.
    pub fn only(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.conditions.push((column.into(), value.into()));
        self
    }

    /// Keeps the genes listed in this file.
    pub fn genes(self, file: impl Into<PathBuf>) -> Self {
        Self { genes: Some(file.into()), ..self }
    }

    /// Reads the count matrix with this reader's header line, delimiter, decimal mark, charset and sheet.
    pub fn reader(self, reader: Reader) -> Self {
        Self { reader, ..self }
    }

    /// Likewise for the sample table.
    pub fn samples_reader(self, samples_reader: Reader) -> Self {
        Self { samples_reader, ..self }
    }

    /// Reads the count matrix twice, and holds only the selected samples' expressed genes.
    pub fn run(&self, counts: impl AsRef<Path>) -> Result<Expression, InputError> {
        let path = counts.as_ref();
        on_threads(self.reader.threads, || self.run_on(path))
    }

    fn run_on(&self, path: &Path) -> Result<Expression, InputError> {
        self.reader.check()?;
        self.samples_reader.check()?;
        let table = SampleTable::read(
            &self.samples,
            &self.samples_reader,
            &self.group_by,
            &self.conditions,
        )
        .map_err(|error| error.in_file(&self.samples))?;

        let list_reader = Reader::new().form_options(self.reader.form.charset_only());
        let gene_set = self
            .genes
            .as_deref()
            .map(|file| {
                GeneSet::read(file, &list_reader)
                    .map(|set| (file, set))
                    .map_err(|error| error.in_file(file))
            })
            .transpose()?;

        let source = Matrix { path, options: self.reader.clone(), samples: &table };
        let matrix = Filtered::read(source).map_err(|error| error.in_file(path))?;

        let group_names: Vec<&str> = by_group(&matrix.samples).into_keys().collect();
        let on_samples = table.notes.iter().cloned().chain(groups::notes_on_names(&group_names));
        let mut notes: Vec<String> =
            on_samples.map(|note| format!("{}: {note}", self.samples.display())).collect();
        if group_names.len() == matrix.samples.len() && group_names.len() > 1 {
            notes.push(format!(
                "each sample has a `{}` of its own; check --group-by",
                self.group_by
            ));
        }
        notes.extend(matrix.notes.iter().map(|note| format!("{}: {note}", path.display())));

        let mut places: Vec<usize> = (0..matrix.kept.len()).collect();
        if let Some((file, set)) = gene_set {
            let (found, set_notes) =
                set.find(&matrix.kept, &matrix.filtered).map_err(|error| error.in_file(file))?;
            notes.extend(set_notes.into_iter().map(|note| format!("{}: {note}", file.display())));
            places = found;
        }

        let factors = tmm_factors(&matrix.counts, &matrix.libraries);
        let effective: Vec<f64> = matrix
            .libraries
            .iter()
            .zip(factors)
            .map(|(library, factor)| library * factor)
            .collect();
        let mean = effective.iter().sum::<f64>() / effective.len() as f64;
        let names = distinct_names(places.iter().map(|place| &matrix.kept[*place]));
        let group = |(name, members): (&str, Vec<usize>)| {
            let value = |(row, column): (usize, usize)| {
                log_cpm(
                    matrix.counts[[places[column], members[row]]],
                    effective[members[row]],
                    mean,
                )
            };
            Group {
                site: SiteData::new(
                    name,
                    Array2::from_shape_fn((members.len(), places.len()), value),
                )
                .with_variables(&names),
                samples: members.iter().map(|member| matrix.samples[*member].id.clone()).collect(),
            }
        };
        let groups = by_group(&matrix.samples).into_iter().map(group).collect();
        Ok(Expression {
            groups,
            genes_read: matrix.kept.len() + matrix.filtered.len(),
            genes_expressed: matrix.kept.len(),
            notes,
        })
    }
}

/// The counts that pass the expression filter.
struct Filtered {
    samples: Vec<Sample>,
    kept: Vec<Gene>,
    filtered: Vec<Gene>,
    /// A row per kept gene.
    counts: Array2<f64>,
    /// Summed over the kept genes.
    libraries: Vec<f64>,
    notes: Vec<String>,
}

impl Filtered {
    fn read(mut matrix: Matrix) -> Result<Self, InputError> {
        let (totals, scanned) = Totals::of(&mut matrix)?;
        let samples = scanned.selection.samples;
        let notes = [scanned.notes, scanned.selection.notes, totals.notes()].concat();
        check_libraries(&samples, &totals.reads)?;

        let filter = ExpressionFilter::new(
            &totals.reads,
            by_group(&samples).values().map(Vec::len).min().unwrap_or(0),
        );
        let mut kept = Vec::new();
        let mut filtered = Vec::new();
        let mut values = Vec::new();
        let mut tally = Tally::default();
        matrix.for_each_row(|gene, counts| {
            if !totals.is_a_gene(&gene) {
                return Ok(());
            } else if !filter.keeps(counts) {
                filtered.push(gene);
                return tally.add(8);
            }
            kept.push(gene);
            values.extend(counts);
            tally.add(counts.len())
        })?;
        if kept.is_empty() {
            return Err(InputError::new(
                "no gene is expressed enough to pass the filter; it needs raw read counts",
            ));
        }
        let counts = Array2::from_shape_vec((kept.len(), samples.len()), values)
            .map_err(|_| InputError::new("it changed while it was being read"))?;
        let libraries = counts.sum_axis(Axis(0)).to_vec();
        check_libraries(&samples, &libraries)?;
        Ok(Self { samples, kept, filtered, counts, libraries, notes })
    }
}

fn check_libraries(samples: &[Sample], libraries: &[f64]) -> Result<(), InputError> {
    let empty = list(
        samples
            .iter()
            .zip(libraries)
            .filter(|(_, library)| **library <= 0.0)
            .map(|(sample, _)| &sample.id),
    );
    if empty.is_empty() {
        Ok(())
    } else {
        Err(InputError::new(format!(
            "the samples {empty} have no reads; remove them from the sample table"
        )))
    }
}

fn by_group(samples: &[Sample]) -> BTreeMap<&str, Vec<usize>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    samples
        .iter()
        .enumerate()
        .for_each(|(place, sample)| groups.entry(sample.group.as_str()).or_default().push(place));
    groups
}

/// A gene's symbol if it has one to itself; otherwise with its id, and a number if even that repeats.
fn distinct_names<'a>(genes: impl Iterator<Item = &'a Gene> + Clone) -> Vec<String> {
    let plain = |gene: &'a Gene| gene.symbol.as_ref().unwrap_or(&gene.id);
    let mut uses = HashMap::new();
    let mut copies = HashMap::new();
    genes.clone().for_each(|gene| *uses.entry(plain(gene)).or_insert(0) += 1);
    let name = |gene: &'a Gene| {
        let name = if uses[plain(gene)] > 1 && *plain(gene) != gene.id {
            format!("{}_{}", plain(gene), gene.id)
        } else {
            plain(gene).clone()
        };
        match *copies.entry(name.clone()).and_modify(|copy| *copy += 1).or_insert(1) {
            1 => name,
            copy => format!("{name}~{copy}"),
        }
    };
    genes.map(name).collect()
}
