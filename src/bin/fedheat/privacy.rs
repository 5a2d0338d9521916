//! Making sites private, and what an owner is told of it.

use std::path::{Path, PathBuf};

use fedheat::input::{InputError, Loaded, PrivacyOptions, Reader};
use fedheat::{PrivacyReport, Settings, SiteData};

use crate::console;
use crate::failure::{Failure, writing};

/// Has `read` load the sites from these files, and makes them private if that was asked for.
pub(crate) fn load(
    options: &PrivacyOptions,
    files: &[PathBuf],
    read: impl FnOnce(Reader) -> Result<Loaded, InputError>,
) -> Result<Loaded, Failure> {
    let Some((privacy, bounds)) = options.terms::<Failure>()? else {
        return Ok(read(Reader::new())?);
    };
    let mut loaded = read(Reader::new().for_privacy(&bounds))?;
    // They tell of the rows, so they are for the owner and stay out of the results.
    console::pass_on_notes(&std::mem::take(&mut loaded.remarks));
    loaded.notes.clear();

    let sites = loaded.sites.into_iter().zip(files.iter().cycle()).map(|(site, file)| {
        let ledger = options.ledger().map_or_else(|| ledger_beside(file), Path::to_path_buf);
        site.with_privacy(privacy.clone().ledger(ledger))
    });
    loaded.sites = sites.collect();
    Ok(loaded)
}

/// It is as secret as the table, and must count every run on it, wherever the results go.
fn ledger_beside(table: &Path) -> PathBuf {
    let table = table.canonicalize().unwrap_or_else(|_| table.into());
    let name = table.file_name().unwrap_or_default().to_string_lossy();
    table.with_file_name(format!(".{name}.fedheat-privacy"))
}

/// Tells a private site's owner what a run would cost. It spends nothing and writes nothing.
pub(crate) fn preview(site: &SiteData) -> Result<(), Failure> {
    let Some(report) = site.preview_release()? else { return Ok(()) };
    let PrivacyReport { guarantee, total, releases, is_reused, warnings, .. } = report;
    console::warn_all(warnings);

    let cost = match is_reused {
        true => format!("send its earlier release with {guarantee} again, at no further cost"),
        false => format!("spend {guarantee} on a new release"),
    };
    let name = site.name();
    console::say(format!(
        "Site {name} would {cost}. Total over its {releases} release(s) would be {total}."
    ));
    Ok(())
}

/// Has each site [`prepare`], once it is known that none would be refused.
pub(crate) fn prepare_all(sites: &[SiteData], settings: &Settings) -> Result<(), Failure> {
    for site in sites {
        site.preview_release()?;
    }
    sites.iter().try_for_each(|site| prepare(site, settings))
}

/// Makes a private site's release and tells its owner, before anything is sent.
pub(crate) fn prepare(site: &SiteData, settings: &Settings) -> Result<(), Failure> {
    let Some(report) = writing(|| site.prepare_release(settings))? else { return Ok(()) };
    let PrivacyReport { guarantee, total, releases, is_reused, warnings, .. } = report;
    console::warn_all(warnings);

    let cost = match is_reused {
        true => format!("sends its earlier release with {guarantee} again, at no further cost"),
        false => format!("spends {guarantee}"),
    };
    let name = site.name();
    console::say(format!("Site {name} {cost}. Total over its {releases} release(s): {total}."));
    Ok(())
}
