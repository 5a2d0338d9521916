//! What a result says of sites in general, and of two groups.

use fedheat::ndarray::{Axis, concatenate};
use fedheat::output::{Digest, Timing, write_result_file};
use fedheat::{Fit, SiteData};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::{chain, default_fit};

fn file(fit: &Fit, name: &str) -> String {
    let mut text = Vec::new();
    let timing = Timing::new(Default::default(), Default::default());
    write_result_file(name, fit, &[], timing, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// The chain is there in the group `=a,b`, and not in `<i>`.
fn site_with_groups(seed: u64) -> SiteData {
    let [linked, unlinked] = [(0.6, seed), (0.0, seed + 100)]
        .map(|(correlation, seed)| chain(4, correlation, [200, 2], seed).remove(0));
    let rows = concatenate(Axis(0), &[linked.rows().view(), unlinked.rows().view()]).unwrap();
    let labels = (0..400).map(|row| if row < 200 { "=a,b" } else { "<i>" });
    SiteData::new(format!("site{seed}"), rows).with_groups("dx", labels)
}

#[test]
fn the_groups_answer_comes_first_and_their_labels_stay_text() {
    let fit = default_fit((1..=2).map(site_with_groups).collect());
    let findings = Digest::new(&fit, &[]).findings;
    assert!(findings[0].contains("differ between the groups `<i>` and `=a,b`"), "{findings:?}");

    let table = file(&fit, "comparison.csv");
    let mut lines = table.lines();
    assert_eq!(
        lines.next().unwrap(),
        r#"from,to,q_difference,difference,lower,upper,partial_<i>,"partial_=a,b",q_varies,varies,differs"#
    );
    for line in lines.take(3) {
        let cells: Vec<f64> = line.split(',').filter_map(|cell| cell.parse().ok()).collect();
        let [q_value, difference, _, _, unlinked, linked, _] = cells[..] else { panic!("{line}") };
        assert!(q_value < 1e-3 && difference > 0.3, "{line}");
        assert!(unlinked.abs() < 0.15 && linked > 0.3, "{line}");
    }

    let page = file(&fit, "report.html");
    assert!(page.contains(r#"id="groups""#) && !page.contains("<i>"));
}

#[test]
fn one_site_leaves_what_takes_two_untested() {
    let fit = default_fit(vec![site_with_groups(1)]);
    let findings = Digest::new(&fit, &[]).findings.join("\n");
    assert!(findings.contains("varies between sites was not tested"), "{findings}");
    assert!(file(&fit, "comparison.csv").lines().nth(1).unwrap().ends_with(",,,true"));
    assert!(file(&fit, "across_sites.csv").lines().nth(1).unwrap().ends_with(",,,,,,,"));
}

#[test]
fn groups_too_small_to_compare_are_said_to_be_untested() {
    let labels = (0..200).map(|row| if row < 12 { "case" } else { "control" });
    let site = chain(4, 0.5, [200, 2], 1).remove(0).with_groups("dx", labels);
    let findings = Digest::new(&default_fit(vec![site]), &[]).findings;
    assert!(findings[0].contains("the groups were not tested"), "{findings:?}");
}

#[test]
fn random_effects_find_the_spread_and_adjust_over_all_pairs() {
    let sites = (0..8).map(|site| {
        let rows = chain(8, 0.25 + 0.05 * site as f64, [400, 2], site).remove(0).rows().clone();
        SiteData::new(format!("site{site}"), rows)
    });
    let fit = default_fit(sites.collect());
    let pairs = fit.across_sites();
    assert_eq!(file(&fit, "across_sites.csv").lines().count(), pairs.len() + 1);

    let links: Vec<_> = pairs.iter().filter(|pair| pair.to == pair.from + 1).collect();
    assert_eq!(links.len(), 7);
    let student = StudentsT::new(0.0, 1.0, 7.0).unwrap();
    for link in links {
        assert!((0.02..0.2).contains(&link.spread) && link.q_mean < 0.01, "{link:?}");
        assert!(link.new_site.lower < link.mean.lower && link.mean.upper < link.new_site.upper);

        // A link ranks at most seventh of the 28 pairs.
        let error = (link.mean.upper - link.mean.estimate) / student.inverse_cdf(0.975);
        let p_value = 2.0 * student.sf(link.mean.estimate / error);
        assert!(link.q_mean > 3.9 * p_value, "{link:?} has the p-value {p_value}");
    }
}
