//! The options for reading sites' tables.

use std::path::PathBuf;

use fedheat::input::{FormOptions, InputError, Loaded, Reader, SiteOptions, TableOptions};

use crate::console;

// The files of all sites.
#[derive(clap::Args)]
pub(crate) struct SiteFiles {
    /// One table per site; a site's name is its file's stem
    #[arg(required = true, value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    #[command(flatten)]
    options: SiteOptions,
}

impl SiteFiles {
    pub(crate) fn read(
        &self,
        reader: Reader,
        tables: &TableArguments,
    ) -> Result<Loaded, InputError> {
        tables.read(self.apply(reader), &self.files)
    }

    pub(crate) fn apply(&self, reader: Reader) -> Reader {
        reader.site_options(self.options.clone())
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tables")]
pub(crate) struct TableArguments {
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    form: FormOptions,
}

impl TableArguments {
    /// Reads with these options on top of `reader`'s.
    pub(crate) fn read(&self, reader: Reader, files: &[PathBuf]) -> Result<Loaded, InputError> {
        let reader = self.apply(reader)?;
        let _bar = console::progress_bar("reading");
        reader.read(files)
    }

    pub(crate) fn apply(&self, reader: Reader) -> Result<Reader, InputError> {
        reader.form_options(self.form.clone()).table_options(self.table.clone().with_lists_split())
    }
}
