//! Whole fits against the floor of three `syrk` calls a site, on one and two cores, and as sizes grow.
//!
//! With the arguments `lasso FILE PENALTY` it times the node-wise lasso for `benches/peers`.

mod support;

use std::process::Command;
use std::time::Instant;

use fedheat::ndarray::Array2;
use fedheat::runtime::RunOptions;
use fedheat::study::{Design, Scenario};
use fedheat::{Method, Settings, SiteData, fit_blocking_with};

/// The least seconds of `work`, without the time of `prepare`. On a shared machine the least is the steadiest.
fn best<T>(repeats: usize, prepare: impl Fn() -> T, mut work: impl FnMut(T)) -> f64 {
    let once = |_| {
        let (input, started) = (prepare(), Instant::now());
        work(input);
        started.elapsed().as_secs_f64()
    };
    (0..repeats).map(once).fold(f64::MAX, f64::min)
}

fn time_fit(sites: &[SiteData], method: Method, threads: usize) -> f64 {
    let settings = Settings::builder().method(method).build().unwrap();
    best(
        9,
        || sites.to_vec(),
        |sites| {
            drop(fit_blocking_with(sites, &settings, RunOptions::new().threads(threads)).unwrap())
        },
    )
}

fn against_the_floor() {
    let sites = Design::new().variables(1000).generate(0).unwrap().sites;
    let tables: Vec<Array2<f64>> =
        sites.iter().map(|site| site.rows().t().as_standard_layout().into_owned()).collect();
    let mut out = Array2::zeros((1000, 1000));
    let floor = 3.0 / 2.0
        * best(
            25,
            || (),
            |()| tables.iter().for_each(|table| fedheat::stages::syrk(table, &mut out)),
        );
    println!("floor on two cores: {floor:.3} s");
    for method in [Method::Heat, Method::IteHeat] {
        let [one, two] = [1, 2].map(|threads| time_fit(&sites, method, threads));
        println!(
            "{method:?}: {two:.3} s, {:.2} times the floor, {:.2} times as fast as on one core",
            two / floor,
            one / two
        );
    }
    for (variables, rows) in [(1500, 400), (100, 200_000)] {
        let site =
            Design::new().variables(variables).rows(rows).sites(1).generate(0).unwrap().sites;
        let [one, two] = [1, 2].map(|threads| time_fit(&site, Method::IteHeat, threads));
        println!(
            "one site, p = {variables}, n = {rows}: {two:.3} s, {:.2} times as fast as on one core",
            one / two
        );
    }
}

/// Dense, ill-conditioned problems, which take the pooled start.
fn like_real_data() {
    let design = Design::new().variables(1000);
    let few_rows = design.scenario(Scenario::DenseHeavyTails).sites(2).rows(35).hete_ratio(0.0);
    for design in [few_rows, design.scenario(Scenario::CommonFactor)] {
        let sites = design.generate(0).unwrap().sites;
        let fit = |sites| drop(fedheat::fit_blocking(sites, &Settings::default()).unwrap());
        println!("{design}: {:.3} s", best(3, || sites.clone(), fit));
    }
}

/// Each size runs in a process of its own, so that its peak memory is its own.
fn as_sizes_grow() {
    let sizes = [
        [200, 5, 400],
        [200, 5, 4000],
        [200, 5, 40_000],
        [200, 50, 400],
        [200, 500, 400],
        [500, 5, 400],
        [5000, 5, 400],
        [50, 1000, 200],
    ];
    for size in sizes {
        let status = Command::new(std::env::current_exe().unwrap())
            .arg("size")
            .args(size.map(|number| number.to_string()))
            .status();
        assert!(status.unwrap().success());
    }
}

fn one_size([variables, sites, rows]: [usize; 3]) {
    let tables =
        Design::new().variables(variables).sites(sites).rows(rows).generate(0).unwrap().sites;
    let started = Instant::now();
    let fit = fedheat::fit_blocking(tables, &Settings::default()).unwrap();
    let (seconds, rounds) = (started.elapsed().as_secs_f64(), fit.rounds_run());
    println!(
        "p = {variables}, M = {sites}, n = {rows}: {seconds:.3} s, {rounds} rounds, {:.0} MiB",
        support::peak_mib()
    );
}

fn lasso_for_peers(file: &str, penalty: f64) {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let text = std::fs::read_to_string(file).unwrap();
    let values: Vec<f64> = text
        .lines()
        .skip(1)
        .flat_map(|line| line.split(','))
        .map(|cell| cell.parse().unwrap())
        .collect();
    let rows = text.lines().count() - 1;
    let table = Array2::from_shape_vec((rows, values.len() / rows), values).unwrap();
    let mut terms = Vec::new();
    println!("{}", best(15, || (), |()| terms = fedheat::stages::lasso(&table, penalty).unwrap()));
    terms.iter().for_each(|(node, other, value)| println!("{node} {other} {value}"));
}

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["lasso", file, penalty] => lasso_for_peers(file, penalty.parse().unwrap()),
        ["size", variables, sites, rows] => {
            one_size([variables, sites, rows].map(|number| number.parse().unwrap()))
        }
        ["floor"] => against_the_floor(),
        ["dense"] => like_real_data(),
        ["sizes"] => as_sizes_grow(),
        _ => {
            against_the_floor();
            like_real_data();
            as_sizes_grow();
        }
    }
}
