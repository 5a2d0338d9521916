//! What the ledger knows again, counts and keeps.

use std::path::Path;

use ndarray::{Array2, Axis, s};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::SiteData;
use crate::numeric::dense::unpacked;
use crate::numeric::triangle::Triangle;
use crate::privacy::ledger::Ledger;
use crate::privacy::{Bounds, Privacy, PrivacyReport, Release};
use crate::site::names::locate;

const NAMES: [&str; 4] = ["v1", "v2", "v3", "v4"];

/// Three measurements, and a balanced yes or no that is the same for every seed.
fn table(seed: u64) -> Array2<f64> {
    let mut random = ChaCha20Rng::seed_from_u64(seed);
    Array2::from_shape_fn((600, 4), |(row, column)| match column {
        3 => (row % 2) as f64,
        _ => random.random_range(-1.0..1.0),
    })
}

fn privacy() -> Privacy {
    let ranges = NAMES.into_iter().zip([2.0, 3.0, 4.0, 5.0]).map(|(name, end)| (name, -end, end));
    Privacy::new(4.0, Bounds::new(ranges).unwrap())
}

fn spend(privacy: &Privacy, name: &str, rows: Array2<f64>) -> PrivacyReport {
    privacy.release(&SiteData::new(name, rows)).unwrap().report
}

#[test]
fn any_name_and_order_gets_the_same_release_with_its_variables_in_place() {
    let privacy = privacy();
    let original = SiteData::new("first", table(1));
    let first = privacy.release(&original).unwrap().release;
    let triangle = Triangle { size: 4 };

    let mut random = ChaCha20Rng::seed_from_u64(2);
    for turn in 0..10 {
        let mut rows: Vec<usize> = (0..600).collect();
        rows.shuffle(&mut random);
        let mut names = NAMES.map(String::from);
        names.shuffle(&mut random);
        let columns: Vec<usize> =
            locate(&names, &original.variables).into_iter().flatten().collect();

        let shuffled = table(1).select(Axis(0), &rows).select(Axis(1), &columns);
        let site = SiteData::new(format!("site{turn}"), shuffled).with_variables(names);
        let again = privacy.release(&site).unwrap();
        assert!(again.report.is_reused && again.report.releases == 1);

        let Release { units, covariance, noise, .. } = &again.release;
        assert!(units.iter().eq(columns.iter().map(|place| &first.units[*place])));
        for (found, before) in [(covariance, &first.covariance), (noise, &first.noise)] {
            let expected = unpacked(triangle, before).select(Axis(0), &columns);
            assert_eq!(unpacked(triangle, found), expected.select(Axis(1), &columns));
        }
    }
}

#[test]
fn the_total_follows_the_people_and_not_the_name() {
    let privacy = privacy();
    spend(&privacy, "a", table(1));
    assert_eq!(spend(&privacy, "strangers", table(2)).releases, 1);

    let mut edited = table(1);
    edited.slice_mut(s![..7, ..]).fill(0.5);
    assert_eq!(spend(&privacy, "edited", edited).releases, 2);
    assert_eq!(spend(&privacy, "narrow", table(1).slice_move(s![.., ..2])).releases, 3);

    // The same columns, paired otherwise, are another table.
    let mut paired = table(1);
    paired.swap([0, 0], [1, 0]);
    assert_eq!(spend(&privacy, "paired", paired).releases, 4);

    assert!(spend(&privacy, "renamed", table(1)).is_reused);
    assert_eq!(spend(&privacy, "renamed", table(3)).releases, 5);
    assert_eq!(spend(&privacy, "a", table(1)).releases, 5);
}

#[test]
fn a_preview_foretells_the_cost_and_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ledger");
    let privacy = privacy().ledger(&path);
    let preview = |seed| {
        let site = SiteData::new("a", table(seed)).with_privacy(privacy.clone());
        site.preview_release().unwrap().unwrap()
    };
    assert!(!preview(1).is_reused && !path.exists());

    spend(&privacy, "a", table(1));
    assert!(preview(1).is_reused);
    let foretold = preview(2);
    assert_eq!((foretold.releases, foretold.total), (2, spend(&privacy, "a", table(2)).total));
}

#[test]
fn runs_at_the_same_time_cannot_pass_the_limit_together() {
    let folder = tempfile::tempdir().unwrap();
    let privacy = &privacy().ledger(folder.path().join("ledger")).max_epsilon(4.0);
    let allowed = std::thread::scope(|scope| {
        let runs = [1, 2, 3, 4].map(|seed| {
            scope.spawn(move || privacy.release(&SiteData::new("a", table(seed))).is_ok())
        });
        runs.map(|run| run.join().unwrap())
    });
    assert_eq!(allowed.iter().filter(|is_allowed| **is_allowed).count(), 1);
    assert_eq!(privacy.ledger.records().unwrap().len(), 1);
}

/// Makes a ledger of one release, under a name that is not ASCII, and returns its text.
fn one_release(path: &Path) -> String {
    spend(&privacy().ledger(path), "Zürich", table(1));
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn an_editor_loses_no_record() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ledger");
    let line = one_release(&path);
    let bare = line.trim_end();

    let edits =
        [bare.into(), format!("{bare}\r\n"), format!("{bare}\r"), format!("\u{feff}{line}\n ")];
    for edited in edits {
        std::fs::write(&path, &edited).unwrap();
        let privacy = privacy().ledger(&path);
        assert!(spend(&privacy, "Zürich", table(1)).is_reused);
        assert_eq!(spend(&privacy, "Zürich", table(2)).releases, 2);
        assert!(std::fs::read_to_string(&path).unwrap().starts_with(&edited));
        assert_eq!(privacy.ledger.records().unwrap().len(), 2);
    }
}

#[test]
fn only_a_last_line_may_be_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ledger");
    let line = one_release(&path).into_bytes();
    let ledger = Ledger::InFile(path.clone());

    for length in 1..line.len() - 1 {
        std::fs::write(&path, [&line, &line[..length]].concat()).unwrap();
        assert_eq!(ledger.records().unwrap().len(), 1, "{length}");
        std::fs::write(&path, [&line[..length], line.trim_ascii_end()].concat()).unwrap();
        assert!(ledger.records().is_err(), "{length}");
    }
}

#[cfg(unix)]
#[test]
fn loose_permissions_are_tightened_on_a_ledger_and_on_nothing_else() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ledger");
    for (text, expected) in [(one_release(&path), 0o600), ("notes".into(), 0o644)] {
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o644)).unwrap();
        let outcome = privacy().ledger(&path).release(&SiteData::new("Zürich", table(1)));
        assert_eq!(outcome.is_ok(), expected == 0o600);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, expected);
    }
}
