//! The keywords of `fedheat.fit`, applied as the command applies its options.

use std::path::PathBuf;
use std::time::Duration;

use fedheat::input::{
    FormOptions, MemoryTable, Note, Reader, SiteOptions, TableOptions, read_bounds, read_text,
};
use fedheat::runtime::{Network, Recording, RunOptions};
use fedheat::{Bounds, Privacy, PrivacyReport, Settings, SiteData};
use serde::Deserialize;

use crate::failure::Failure;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Options {
    #[serde(flatten)]
    sites: SiteOptions,
    #[serde(flatten)]
    table: TableOptions,
    #[serde(flatten)]
    form: FormOptions,

    threads: Option<usize>,
    deadline: Option<f64>,
    quorum: Option<usize>,
    byte_budget: Option<u64>,
    trace: bool,
    network: Option<PathBuf>,

    epsilon: Option<f64>,
    delta: Option<f64>,
    bounds: Option<Ranges>,
    privacy_ledger: Option<PathBuf>,
    max_epsilon: Option<f64>,

    /// The rest are the method's, which `Settings` knows and checks.
    #[serde(flatten)]
    method: serde_json::Map<String, serde_json::Value>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Ranges {
    File(PathBuf),
    Listed(Vec<(String, f64, f64)>),
}

/// What loading the tables has to say.
#[derive(Default)]
pub(crate) struct Notices {
    /// For the result's files, in the command's words.
    pub(crate) recorded: Vec<Note>,
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
}

/// Calls a builder's method with each option that was given.
macro_rules! apply_given {
    ($builder:expr, $options:expr, $($name:ident),*) => {{
        let mut builder = $builder;
        $(if let Some(value) = $options.$name.clone() {
            builder = builder.$name(value);
        })*
        builder
    }};
}

impl Options {
    /// Each option is first tried alone, so that an error can name it.
    pub(crate) fn parse(json: &str) -> Result<Self, Failure> {
        let given: serde_json::Map<_, _> = serde_json::from_str(json).map_err(Failure::settings)?;
        for (name, value) in &given {
            let alone = serde_json::from_value::<Self>(serde_json::json!({ name: value }));
            let checked =
                alone.and_then(|alone| serde_json::from_value::<Settings>(alone.method.into()));
            checked.map_err(|error| Failure::settings(format!("option `{name}`: {error}")))?;
        }
        serde_json::from_value(given.into()).map_err(Failure::settings)
    }

    pub(crate) fn settings(&self) -> Result<Settings, Failure> {
        serde_json::from_value(self.method.clone().into()).map_err(Failure::settings)
    }

    pub(crate) fn run(&self, settings: &Settings) -> Result<RunOptions, Failure> {
        let mut run = apply_given!(RunOptions::new(), self, threads, quorum, byte_budget);
        if let Some(seconds) = self.deadline {
            let deadline = Duration::try_from_secs_f64(seconds);
            run = run.deadline(
                deadline
                    .map_err(|_| Failure::settings("`deadline` must be a number of seconds"))?,
            );
        }
        if let Some(file) = &self.network {
            let network = Network::from_toml(&read_text(file)?).map_err(Failure::settings)?;
            run = run.network(network.or_seed(settings.seed()));
        }
        Ok(run.record(if self.trace { Recording::Events } else { Recording::Off }))
    }

    pub(crate) fn load(
        &self,
        tables: Vec<MemoryTable>,
        settings: &Settings,
    ) -> Result<(Vec<SiteData>, Notices), Failure> {
        let private = self.epsilon_and_bounds()?;
        let reader = apply_given!(Reader::new(), self, threads)
            .site_options(self.sites.clone())
            .form_options(self.form.clone())
            .table_options(self.table.clone())?;
        let reader = private.iter().fold(reader, |reader, (_, bounds)| reader.for_privacy(bounds));
        let loaded = reader.read_tables(&tables)?;

        let mut notices = Notices { warnings: loaded.notes.clone(), ..Notices::default() };
        let sites = loaded.sites.into_iter();
        let Some((epsilon, bounds)) = private else {
            return Ok((sites.collect(), Notices { recorded: loaded.remarks, ..notices }));
        };

        let mut privacy = apply_given!(Privacy::new(epsilon, bounds), self, delta, max_epsilon);
        match &self.privacy_ledger {
            Some(file) => privacy = privacy.ledger(file),
            None => notices.warnings.push("without `privacy_ledger`, each call spends the budget again, and nothing keeps the total".into()),
        }
        let sites: Vec<SiteData> = sites.map(|site| site.with_privacy(privacy.clone())).collect();
        // No site spends anything if another would be refused.
        for site in &sites {
            site.preview_release()?;
        }
        for site in &sites {
            let Some(PrivacyReport { total, releases, warnings, .. }) =
                site.prepare_release(settings)?
            else {
                continue;
            };
            notices.warnings.extend(warnings);
            notices.notes.push(format!(
                "site `{}` has spent {total} over {releases} release(s)",
                site.name()
            ));
        }
        Ok((sites, notices))
    }

    fn epsilon_and_bounds(&self) -> Result<Option<(f64, Bounds)>, Failure> {
        let has_details =
            self.delta.is_some() || self.privacy_ledger.is_some() || self.max_epsilon.is_some();
        match (self.epsilon, &self.bounds) {
            (Some(epsilon), Some(Ranges::File(file))) => Ok(Some((epsilon, read_bounds(file)?))),
            (Some(epsilon), Some(Ranges::Listed(ranges))) => {
                Ok(Some((epsilon, Bounds::new(ranges.clone())?)))
            }
            (None, None) if !has_details => Ok(None),
            _ => Err(Failure::settings("differential privacy needs both `epsilon` and `bounds`")),
        }
    }
}
