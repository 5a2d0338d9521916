//! The steps inside a site against the reference answers, and the parts with no public face.

use ndarray::Array2;
use proptest::prelude::*;

use super::aggregator::HeatAggregator;
use super::messages::{Annex, Refined, Reply, Report};
use super::plan::Plan;
use super::site::HeatSite;
use super::wire::{self, Version};
use super::workbench::Workbench;
use super::{Error, Settings, outlet};
use crate::numeric::Halt;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::tests::seeded;
use crate::numeric::triangle::Triangle;
use crate::runtime::{BoxError, Context, RunOptions, Site};
use crate::{Problem, Share, SiteData, Start};

fn reference(folder: &str, site: &str) -> Array2<f64> {
    let text = std::fs::read_to_string(format!(
        "{}/tests/data/small/{folder}/{site}.csv",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let values: Vec<f64> = text.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect();
    Array2::from_shape_vec((values.len() / 12, 12), values).unwrap()
}

#[test]
fn a_sites_steps_match_the_reference() {
    let settings = Settings::builder().paper(true).lasso_lambda(0.05).build().unwrap();
    let triangle = Triangle { size: 12 };
    for name in ["a", "b", "c"] {
        let bench = Workbench::new(
            &SiteData::new(name, reference("sites", name)),
            Plan::new(&settings),
            Halt::NEVER,
        )
        .unwrap();
        let gaps = reference("nodewise", name)
            - crate::precision::nodewise::dense(&bench.fit.regressions, &bench.table.units);
        assert!(gaps.iter().all(|gap| gap.abs() < 1e-6));

        let (summary, debiased, variances) = (
            bench.summary(Halt::NEVER).unwrap().0,
            reference("debiased", name),
            reference("variance", name),
        );
        for entry in triangle.entries() {
            let (mut values, mut spreads) =
                (vec![0.0; 12 - entry.row()], vec![0.0; 12 - entry.row()]);
            summary.read_row(entry.row(), &mut values, &mut spreads);
            let (value, variance) = (summary.value(entry), spreads[entry.column() - entry.row()]);
            for place in [[entry.row(), entry.column()], [entry.column(), entry.row()]] {
                assert!(
                    (value - debiased[place]).abs() < 1e-6
                        && (variance - variances[place]).abs() < 1e-6
                );
            }
        }
    }
}

#[test]
fn the_outlet_holds_back_what_the_owner_forbids() {
    let site = SiteData::new("a", reference("sites", "a")).with_min_rows(151);
    let values = Numbers::signed(&[0.5], Encoding::Exact);
    let released = outlet::release(
        Reply::Refined { values: Refined::Values(values), is_contradicted: false },
        Annex::default(),
        site.policy,
        150,
        outlet::WireForm { version: Version::NEWEST, encoding: Encoding::Exact, sender: None },
    )
    .read(Triangle { size: 12 })
    .unwrap()
    .0;
    assert!(matches!(released, Reply::Refusal(Problem::TooFewRows { rows: 150, least: 151 })));
}

#[test]
fn a_covariance_leaves_only_if_shared_and_of_enough_rows() {
    let site = SiteData::new("a", reference("sites", "a"));
    let bench = Workbench::new(&site, Plan::new(&Settings::default()), Halt::NEVER).unwrap();
    let parts_released = |computed_for: &SiteData, owner: &SiteData| {
        let covariance = bench.covariance(computed_for.policy, Halt::NEVER).unwrap();
        let form =
            outlet::WireForm { version: Version::NEWEST, encoding: Encoding::Exact, sender: None };
        let released = outlet::release(
            Reply::Covariance(covariance),
            Annex::default(),
            owner.policy,
            150,
            form,
        );
        match released.read(Triangle { size: 12 }).unwrap().0 {
            Reply::Covariance(covariance) => covariance.parts.len(),
            _ => 0,
        }
    };

    let sharing = site.clone().with_share(Share::Covariance);
    let careful = sharing.clone().with_min_rows(76);
    assert_eq!(parts_released(&sharing, &sharing), 2);
    assert_eq!(parts_released(&careful, &careful), 1);
    assert_eq!(parts_released(&sharing, &careful), 0);
    assert_eq!(parts_released(&sharing, &site), 0);
}

/// A site of release 0.1.0, which knows version 1 alone.
struct FirstRelease(HeatSite);

impl Site for FirstRelease {
    type Request = wire::Sectioned<wire::Request>;
    type Reply = wire::Sectioned<wire::Reply>;

    fn respond(
        &mut self,
        request: wire::Sectioned<wire::Request>,
        context: &Context,
    ) -> Result<wire::Sectioned<wire::Reply>, BoxError> {
        use wire::Request::{Describe, Refine, Summarise};
        assert!(matches!(request.body, Describe(_) | Summarise(_) | Refine(_)));
        self.0.respond(request, &Context { aggregator_version: Some(1), ..context.clone() })
    }

    fn conclude(
        &mut self,
        closing: wire::Sectioned<wire::Request>,
        context: &Context,
    ) -> Result<(), BoxError> {
        assert!(matches!(closing.body, wire::Request::Estimate(_)));
        self.0.conclude(closing, context)
    }
}

#[tokio::test]
async fn version_1_keeps_the_first_releases_bytes() {
    let site = |(name, table)| {
        (
            name,
            FirstRelease(HeatSite::new(
                SiteData::new(name, reference("sites", table)).with_variables(names()),
            )),
        )
    };
    let sites = [("site1", "a"), ("site2", "b"), ("site3", "c")].map(site);
    let aggregator = HeatAggregator::new(Settings::default());
    let traffic = crate::runtime::run(aggregator, sites, RunOptions::new()).await.unwrap().traffic;

    let rows = traffic.rows();
    for line in include_str!("../../tests/data/pinned/default/traffic.csv").lines().skip(1) {
        let [round, site, direction, _, pinned] = line.split(',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let frames = rows.iter().filter(|row| {
            row.round.to_string() == round
                && row.site == site
                && row.direction.to_string() == direction
        });
        let ratio =
            frames.map(|row| row.bytes).sum::<u64>() as f64 / pinned.parse::<f64>().unwrap();
        assert!((ratio - 1.0).abs() <= 0.01, "{line}");
    }
}

/// A site whose aggregator, or which itself, speaks no later version than this.
struct Earlier(HeatSite, u32);

impl Site for Earlier {
    type Request = wire::Sectioned<wire::Request>;
    type Reply = wire::Sectioned<wire::Reply>;

    fn respond(
        &mut self,
        request: Self::Request,
        context: &Context,
    ) -> Result<Self::Reply, BoxError> {
        assert!(
            self.1 == 4
                || (request.sections.is_empty()
                    && !matches!(request.body, wire::Request::Measure4(_)))
        );
        let reply = self
            .0
            .respond(request, &Context { aggregator_version: Some(self.1), ..context.clone() })?;
        assert!(reply.version() as u32 <= self.1);
        Ok(reply)
    }
}

#[tokio::test]
async fn sites_of_different_versions_are_measured_and_compared_alike() {
    let fit_with = |versions: [u32; 3]| {
        let sites = ["a", "b", "c"].into_iter().zip(versions).map(|(name, version)| {
            let rows = reference("sites", name);
            let labels = (0..rows.nrows()).map(|row| ["x", "y"][row % 2]);
            let data =
                SiteData::new(name, rows).with_share(Share::Covariance).with_groups("arm", labels);
            (name, Earlier(HeatSite::new(data), version))
        });
        crate::runtime::run(HeatAggregator::new(Settings::default()), sites, RunOptions::new())
    };
    let newest = fit_with([4; 3]).await.unwrap().output;
    let mixed = fit_with([2, 3, 4]).await.unwrap();
    assert_eq!(mixed.traffic.rows().iter().filter(|row| row.kind == "Measured").count(), 3);

    for edge in newest.edges() {
        let [newest, mixed] = [&newest, &mixed.output]
            .map(|fit| fit.mean_partial_correlation(edge.from, edge.to).unwrap());
        assert!((newest.lower..newest.upper).contains(&mixed.estimate));
    }
    let mixed = fit_with([3, 4, 4]).await.unwrap().output;
    for pair in newest.comparison().unwrap().pairs() {
        let mut others = mixed.comparison().unwrap().pairs().iter();
        let other = others.find(|other| (other.from, other.to) == (pair.from, pair.to)).unwrap();
        // One takes the sites' mean on Fisher's scale and the other does not.
        let margin = pair.difference.upper - pair.difference.estimate;
        assert!((other.difference.estimate - pair.difference.estimate).abs() < 0.3 * margin);
        assert!((other.difference.upper - other.difference.estimate - margin).abs() < 0.3 * margin);
    }
}

fn names() -> Vec<&'static str> {
    include_str!("../../tests/data/small/sites/a.csv").lines().next().unwrap().split(',').collect()
}

/// A site whose replies are changed on their way out.
struct Tampered<F>(HeatSite, F);

impl<F: Fn(&mut Reply) + Send + 'static> Site for Tampered<F> {
    type Request = wire::Sectioned<wire::Request>;
    type Reply = wire::Sectioned<wire::Reply>;

    fn respond(
        &mut self,
        request: wire::Sectioned<wire::Request>,
        context: &Context,
    ) -> Result<wire::Sectioned<wire::Reply>, BoxError> {
        let mut reply = self.0.respond(request, context)?.read(Triangle { size: 12 })?.0;
        (self.1)(&mut reply);
        Ok(wire::Reply::new(reply, Version::NEWEST).into())
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn unusable_summaries_are_refused_by_site_and_round(
        part in 0..8, place in 0..12_usize, bad in prop::sample::select(vec![f64::NAN, f64::INFINITY, -1e300]),
    ) {
        let spoiled = move |length| {
            let values: Vec<f64> = (0..length).map(|index| if index == place { bad } else { 1.0 }).collect();
            Numbers::signed(&values, Encoding::Exact)
        };
        let tamper = move |reply: &mut Reply| match (reply, part) {
            (Reply::Summary(Report { summary, .. }), 0) => summary.scales[place] = bad,
            (Reply::Summary(Report { summary, .. }), 1) => summary.values = spoiled(78),
            (Reply::Summary(Report { summary, .. }), 2) => summary.variances = Some(spoiled(78)),
            (Reply::Summary(Report { summary, .. }), 3) => summary.values = Numbers::signed(&vec![0.0; place], Encoding::Compact),
            (reply @ Reply::Summary(_), 4) => *reply = Reply::Withheld,
            (Reply::Summary(Report { marginals: Some(marginals), .. }), 5) => marginals.spreads[place] = bad,
            (Reply::Refined { values, .. }, 6) => *values = Refined::Values(spoiled(78)),
            (Reply::Covariance(covariance), 7) => covariance.parts[place % 2].values = crate::precision::moments::Moments::Packed(spoiled(78)),
            _ => {}
        };
        let site = Tampered(HeatSite::new(SiteData::new("a", reference("sites", "a")).with_share(Share::Covariance)), tamper);
        let start = if part == 7 { Start::Pooled } else { Start::Local };
        let aggregator = HeatAggregator::new(Settings::builder().start(start).all_entries(true).build().unwrap());
        let run = crate::runtime::run(aggregator, [("a", site)], RunOptions::new());
        let error = Error::from(tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(run).err().unwrap());
        let expected = if part >= 6 { 2 } else { 1 };
        prop_assert!(matches!(&error, Error::Message { site, round, .. } if site == "a" && *round == expected), "{}", error);
    }
}
