//! Work keeps to the threads that it was given. This has a process of its own, since rayon's global
//! pool can be started only once.

use std::fmt::Write;

use fedheat::input::Reader;
use fedheat::output::{Folder, Timing};
use fedheat::runtime::RunOptions;
use rand::{RngExt, SeedableRng};

#[test]
fn reading_fitting_testing_and_writing_leave_the_global_pool_alone() {
    let folder = tempfile::tempdir().unwrap();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut table = String::from("site,a,b,c\n");
    for site in ["east", "west"].repeat(100) {
        let [a, b, c]: [f64; 3] = random.random();
        writeln!(table, "{site},{a},{},{c}", a + b).unwrap();
    }
    let file = folder.path().join("all.csv");
    std::fs::write(&file, table).unwrap();

    let sites = Reader::new().group_by("site").threads(1).read(&[file]).unwrap().sites;
    let options = RunOptions::new().threads(1);
    let fit = fedheat::fit_blocking_with(sites, &Default::default(), options).unwrap();
    assert!(fit.edges().iter().any(|edge| edge.is_present));
    Folder::new(folder.path().join("out")).write_fit(&fit, &[], Timing::default()).unwrap();

    assert!(rayon::ThreadPoolBuilder::new().build_global().is_ok());
}
