//! Differential privacy, from outside.

use fedheat::runtime::{Direction, Frame, Happening, Moment, Network, Recording, RunOptions};
use fedheat::study::Design;
use fedheat::{
    Bounds, Fit, Privacy, Settings, SiteData, Transform, fit_blocking, fit_blocking_with,
};

use crate::{chain, default_fit, edited, estimates};

fn privacy(site: &SiteData, epsilon: f64) -> Privacy {
    Privacy::new(
        epsilon,
        Bounds::new(site.variables().iter().map(|name| (name, -4.0, 4.0))).unwrap(),
    )
}

fn private(site: SiteData, epsilon: f64) -> SiteData {
    let privacy = privacy(&site, epsilon);
    site.with_privacy(privacy)
}

fn frames_sent(sites: Vec<SiteData>) -> Vec<Frame> {
    let settings = Settings::builder().rounds(3).all_entries(true).build().unwrap();
    let fit =
        fit_blocking_with(sites, &settings, RunOptions::new().record(Recording::Frames)).unwrap();
    let is_sent = |it: &&fedheat::runtime::TraceEvent| {
        it.direction == Direction::Up && it.happening == Happening::Sent
    };
    fit.trace().events().iter().filter(is_sent).filter_map(|event| event.frame.clone()).collect()
}

#[test]
fn the_frames_of_neighbouring_tables_differ_only_in_the_noised_values() {
    // Without privacy, the first would be refused for its constant column, and the second for its row.
    let first = edited(&chain(6, 0.3, [4000, 10], 1)[0], |rows| rows.column_mut(2).fill(1.0));
    let extreme = [f64::NAN, f64::INFINITY, -1e300, 0.0, 3.0, 1e-300];
    let second = edited(&first, |rows| rows.row_mut(7).assign(&fedheat::ndarray::aview1(&extreme)));

    let [first, second] = [first, second].map(|site| frames_sent(vec![private(site, 1.0)]));
    let outline =
        |frames: &[Frame]| frames.iter().map(|frame| format!("{frame:?}")).collect::<Vec<_>>();
    assert_eq!(outline(&first), outline(&second));

    for (first, second) in first.iter().zip(&second) {
        assert_eq!(
            first == second,
            !matches!(first.kind(), "Summary" | "Refined" | "Measured"),
            "{first:?}"
        );
    }

    // A summary is its framing, six scales, two triangles of 21, spreads, kurtoses, and no warning.
    let [first, second] =
        [&first[1], &second[1]].map(|summary| &summary.as_bytes()[..summary.as_bytes().len() - 4]);
    assert_eq!(
        first.len(),
        21 + (1 + 6 * 8) + (10 + 42) + (3 + 42) + (2 + 6 * 8) + (1 + 6 * 4) + 1
    );
    assert_eq!((&first[..22], first.last()), (&second[..22], second.last()));
}

#[test]
fn the_seed_does_not_fix_the_noise_but_a_ledger_does() {
    let sites = chain(5, 0.4, [3000, 3000], 2);
    let anew = || sites.iter().cloned().map(|site| private(site, 1.0)).collect::<Vec<_>>();
    assert!(estimates(&default_fit(anew())) != estimates(&default_fit(anew())));

    let once = anew();
    let at = Moment::round(1).before_reply();
    let crashing =
        RunOptions::new().network(Network::new().crash("a", at).restart("a", at).strict());
    let again = fit_blocking_with(once.clone(), &Settings::default(), crashing).unwrap();
    assert!(estimates(&default_fit(once.clone())) == estimates(&again));

    let report = once[0].prepare_release(&fedheat::Settings::default()).unwrap().unwrap();
    assert!(report.is_reused && report.releases == 1 && report.total == report.guarantee);
}

#[test]
fn sites_may_choose_differently_and_weigh_by_their_noise() {
    let design = Design::new().variables(10).sites(3).rows(4000).hete_ratio(0.0);
    let simulated = design.generate(3).unwrap();
    let choose = |(site, epsilon): (SiteData, Option<f64>)| epsilon.into_iter().fold(site, private);
    let fit: Fit = default_fit(
        simulated.sites.into_iter().zip([Some(0.5), Some(2.0), None]).map(choose).collect(),
    );

    let shares: Vec<f64> =
        fit.sites().iter().map(|it| it.effective_rows() / it.rows() as f64).collect();
    assert!(shares[0] < 0.3 * shares[1] && shares[1] < 0.9 && shares[2] == 1.0, "{shares:?}");
    assert_eq!(fit.sites()[1].guarantee().map(|it| (it.epsilon(), it.delta())), Some((2.0, 1e-6)));

    // The noise is not seeded, so these allow six standard errors and more.
    for (from, to, _) in simulated.truth[0].upper_entries().filter(|(a, b, _)| a != b) {
        let entry = |a, b| simulated.truth[0].get(a, b);
        let truth = -entry(from, to) / (entry(from, from) * entry(to, to)).sqrt();
        for interval in fit.partial_correlation_intervals(from, to).into_iter().flatten() {
            assert!((interval.estimate - truth).abs() < 1.75 * (interval.upper - interval.lower));
        }
        assert!((fit.sites()[2].partial_correlation(from, to).unwrap() - truth).abs() < 0.15);
    }
}

#[test]
fn what_would_break_the_guarantee_is_refused_with_its_reason() {
    let site = chain(5, 0.4, [3000, 10], 4).remove(0);
    let refusal = |site: SiteData, settings: &Settings| {
        fit_blocking([site], settings).unwrap_err().to_string()
    };
    let usual = Settings::default();

    let ranks = Settings::builder().transform(Transform::Rank).build().unwrap();
    assert!(refusal(private(site.clone(), 1.0), &ranks).contains("one row move all the others"));
    assert!(refusal(private(site.clone().as_time_series(), 1.0), &usual).contains("--time-series"));
    assert!(
        refusal(private(site.clone().with_clusters(0..3000), 1.0), &usual).contains("--cluster")
    );
    assert!(refusal(private(site.clone(), f64::NAN), &usual).contains("`epsilon` is NaN"));

    let renamed = private(site.clone(), 1.0).with_variables(["v1", "v2", "v3", "v4", "age"]);
    assert!(refusal(renamed, &usual).contains("no bounds for `age`"));
    assert!(
        Bounds::new([("a", 1.0, 1.0)]).is_err()
            && Bounds::new([("a", 0.0, 1.0), ("a", 0.0, 1.0)]).is_err()
    );
}

#[test]
fn noise_that_would_swamp_the_data_is_announced_with_a_remedy_that_works() {
    let rows = |count| chain(8, 0.4, [count, 10], 5).remove(0);
    let number_after = |text: &str, words: &str| -> f64 {
        text.split_once(words).unwrap().1.split([' ', ',']).next().unwrap().parse().unwrap()
    };
    assert!(
        private(rows(100), 0.1)
            .prepare_release(&fedheat::Settings::default())
            .unwrap_err()
            .to_string()
            .contains("nothing was sent")
    );

    let warnings = |site: SiteData| {
        site.prepare_release(&fedheat::Settings::default()).unwrap().unwrap().warnings
    };
    let said = warnings(private(rows(300), 1.0)).remove(0);
    assert_eq!(warnings(private(rows(number_after(&said, "needs ") as usize), 1.0)), [""; 0]);
    assert_eq!(warnings(private(rows(300), number_after(&said, "--epsilon "))), [""; 0]);
}

#[test]
fn a_delta_that_protects_little_is_pointed_out() {
    let site = chain(3, 0.4, [2000, 10], 5).remove(0);
    let bounds =
        fedheat::Bounds::new(site.variables().iter().map(|name| (name, -9.0, 9.0))).unwrap();
    for (delta, warnings) in [(1e-5, 0), (1e-3, 1)] {
        let site =
            site.clone().with_privacy(fedheat::Privacy::new(1.0, bounds.clone()).delta(delta));
        let report = site.prepare_release(&fedheat::Settings::default()).unwrap().unwrap();
        assert_eq!(report.warnings.len(), warnings);
    }
}

#[test]
fn a_refusal_names_its_site_and_columns_as_data() {
    let site = chain(3, 0.4, [2000, 10], 5).remove(0).with_name("york");
    let bounds = fedheat::Bounds::new([("v2", -9.0, 9.0)]).unwrap();
    let site = site.with_privacy(fedheat::Privacy::new(1.0, bounds));
    let error = site.prepare_release(&fedheat::Settings::default()).unwrap_err();
    assert!(error.sites() == ["york"] && error.columns() == ["v1", "v3"]);
}

#[test]
fn a_release_that_is_mostly_noise_still_finds_most_edges() {
    let (mut found, mut edges) = (0, 0);
    for seed in 0..4 {
        let simulated = Design::new().variables(20).rows(2000).generate(seed).unwrap();
        let fit = default_fit(simulated.sites.into_iter().map(|site| private(site, 1.0)).collect());
        let is_true = |from, to| simulated.truth.iter().any(|truth| truth.get(from, to) != 0.0);
        found += fit.edges().iter().filter(|it| it.is_present && is_true(it.from, it.to)).count();
        edges += (0..20).map(|to| (0..to).filter(|from| is_true(*from, to)).count()).sum::<usize>();
    }
    // The noise is not seeded. About 94% are found, and 55% from a start that fits the noise.
    assert!(4 * found > 3 * edges, "{found} of {edges}");
}
