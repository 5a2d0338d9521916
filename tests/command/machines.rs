//! Other builds of OpenBLAS, and caps on memory.

use std::process::Command;

use crate::Desk;
use crate::hosts::Process;

#[test]
#[ignore = "needs Debian's three builds of OpenBLAS; run `make test-blas`"]
fn every_build_of_openblas_gives_one_result() {
    for (design, sites, repeats) in [
        ("--variables 20 --rows 100", 300, 6),
        ("--variables 150 --rows 300", 3, 1),
        ("--variables 80 --rows 100 --scenario dense", 4, 1),
    ] {
        let desk = Desk::new();
        desk.succeeds(&format!("generate {design} --sites {sites} --out data"));
        let width = sites.to_string().len();
        let file = |site| format!(" data/sites/site{site:0width$}.csv");
        let files: String = (1..=sites).map(file).collect();
        let fit = |build: &str, threads: usize| {
            let folder = format!("/usr/lib/{}-linux-gnu/openblas-{build}", std::env::consts::ARCH);
            assert!(std::path::Path::new(&folder).join("libopenblas.so.0").exists(), "{folder}");
            let mut command = desk.command(&format!("fit {files} --threads {threads} --out out"));
            assert!(command.env("LD_LIBRARY_PATH", folder).output().unwrap().status.success());
            desk.read("out/common.csv") + &desk.read("out/intervals.csv")
        };

        let expected = fit("pthread", 1);
        for build in ["serial", "openmp", "pthread"] {
            for threads in [1].into_iter().chain(vec![2; repeats]) {
                assert!(fit(build, threads) == expected, "{design}: {build} on {threads} threads");
            }
        }
    }
}

/// Whether the command finished. Otherwise it must have refused with its estimate.
fn finishes_under(desk: &Desk, mebibytes: u32, line: &str) -> bool {
    let command = desk.command(line);
    let mut capped = Command::new("sh");
    capped.current_dir(desk.path()).arg("-c");
    capped.arg(format!(r#"ulimit -v {}; exec "$0" "$@""#, mebibytes << 10));
    let (status, said) =
        Process::of(capped.arg(command.get_program()).args(command.get_args())).ends();

    let has_refused = status == Some(2) && said.contains("needs about") && said.contains("ulimit");
    assert!(status == Some(0) || has_refused, "{line} under {mebibytes} MiB: {status:?} {said}");
    !has_refused
}

#[test]
fn under_a_cap_a_command_finishes_or_refuses_with_its_estimate() {
    let desk = Desk::with_sites();
    for line in ["fit SITES --threads 2 --out out", "generate --threads 2 --out more"] {
        let finished = [200, 260, 330, 450, 600].map(|cap| finishes_under(&desk, cap, line));
        assert!(finished.is_sorted() && finished[3], "{line}: {finished:?}");
    }

    desk.write("tall.csv", format!("a,b\n{}", "1,2\n3,5\n4,1\n".repeat(3_000_000)));
    assert!(!finishes_under(&desk, 250, "fit tall.csv --threads 2 --out out"));
}
