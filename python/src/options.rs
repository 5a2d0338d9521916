//! The keywords of `fedheat.fit`, applied as the command applies its options.

use std::path::PathBuf;

use fedheat::input::{
    FormOptions, MemoryTable, Note, PrivacyOptions, Reader, RoundOptions, SiteOptions,
    TableOptions, read_text,
};
use fedheat::runtime::{Network, RunOptions};
use fedheat::{PrivacyReport, Settings, SiteData};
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
    #[serde(flatten)]
    rounds: RoundOptions,
    #[serde(flatten)]
    privacy: PrivacyOptions,

    threads: Option<usize>,
    network: Option<PathBuf>,

    /// The rest are the method's, which `Settings` knows and checks.
    #[serde(flatten)]
    method: serde_json::Map<String, serde_json::Value>,
}

/// What loading the tables has to say.
#[derive(Default)]
pub(crate) struct Notices {
    /// For the result's files, in the command's words.
    pub(crate) recorded: Vec<Note>,
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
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
        let mut run = self.rounds.apply(RunOptions::new());
        if let Some(threads) = self.threads {
            run = run.threads(threads);
        }
        if let Some(file) = &self.network {
            let network = Network::from_toml(&read_text(file)?).map_err(Failure::settings)?;
            run = run.network(network.or_seed(settings.seed()));
        }
        Ok(run)
    }

    pub(crate) fn load(
        &self,
        tables: Vec<MemoryTable>,
        settings: &Settings,
    ) -> Result<(Vec<SiteData>, Notices), Failure> {
        if self.privacy.is_incomplete() {
            return Err(Failure::settings(
                "differential privacy needs both `epsilon` and `bounds`",
            ));
        }
        let private = self.privacy.terms::<Failure>()?;
        let reader = self
            .threads
            .into_iter()
            .fold(Reader::new(), Reader::threads)
            .site_options(self.sites.clone())
            .form_options(self.form.clone())
            .table_options(self.table.clone())?;
        let reader = private.iter().fold(reader, |reader, (_, bounds)| reader.for_privacy(bounds));
        let loaded = reader.read_tables(&tables)?;

        let mut notices = Notices { warnings: loaded.notes.clone(), ..Notices::default() };
        let sites = loaded.sites.into_iter();
        let Some((mut privacy, _)) = private else {
            return Ok((sites.collect(), Notices { recorded: loaded.remarks, ..notices }));
        };

        match self.privacy.ledger() {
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
}
