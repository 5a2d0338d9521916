//! The bytes of each version. If these change, hosts on different releases misread each other.

use std::borrow::Cow;

use proptest::prelude::*;

use super::v1::Entries;
use super::{Request, Version};
use crate::combine::summary::Summary;
use crate::heat::messages::{self, Description, Finish, Refined, Reply, Report, Review, Task};
use crate::heat::plan::Plan;
use crate::heat::settings::Edition;
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::tests::seeded;
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::moments::{Covariance, Part};
use crate::precision::partials::Yardstick;
use crate::runtime::frame::Purpose;
use crate::runtime::{Frame, Message};
use crate::site::Folding;
use crate::{Concern, Polish, Problem, Settings, SparseSymmetric, Split, Transform, Warning};

fn requests(version: Version) -> Vec<Request> {
    let plan =
        Plan { order: vec![1, 0], ..Plan::new(&Settings::builder().seed(7).build().unwrap()) };
    let literal = Plan {
        checksum: Some([1, 2, 3, 4]),
        lasso_lambda: Some(0.25),
        edition: Edition::Paper,
        transform: Transform::Log,
        polish: Polish::Never,
        encoding: Encoding::Exact,
        folding: Folding { split: Split::Blocks, seed: 7 },
        ..plan.clone()
    };
    let ranked = Plan {
        standardize: true,
        transform: Transform::Rank,
        polish: Polish::Always,
        with_variances: false,
        folds: None,
        ..plan.clone()
    };
    let matrix = SparseSymmetric::new(2, [(Entry::new(0, 0), 1.5), (Entry::new(1, 1), -0.5)]);
    let finish = Finish { is_final: true, is_polished: true, ..Finish::default() };
    let request = |plan, task| Request::new(messages::Request { plan, task }, version);

    let mut refine = request(
        plan.clone(),
        Task::Refine { estimate: matrix.clone(), wanted: Cow::default(), review: Review::First },
    );
    if let Request::Refine(refine) = &mut refine {
        // A gap of more than one byte, which so small a matrix cannot have.
        refine.wanted = Entries::Gaps(vec![0, 300]);
    }
    let yardstick = Yardstick {
        scales: vec![1.0, 2.0],
        forwards: matrix.clone(),
        backwards: SparseSymmetric::new(2, [(Entry::new(0, 1), 0.25)]),
        blend_values: SparseSymmetric::new(2, [(Entry::new(0, 1), 0.5)]),
    };
    let added =
        [Task::Lend, Task::Measure(Cow::Owned(yardstick))].map(|task| request(plan.clone(), task));
    let added = added.into_iter().filter(|_| version >= Version::Two);
    let requests = [
        request(plan, Task::Describe),
        request(ranked, Task::Summarise),
        refine,
        request(literal, Task::Conclude { estimate: Cow::Owned(matrix), finish }),
    ];
    requests.into_iter().chain(added).collect()
}

fn replies(version: Version) -> Vec<super::Reply> {
    use Concern::*;
    let names = |name: &str| vec![name.to_owned()];
    let concerns = [
        Absent,
        FewRows,
        Autocorrelated,
        Collinear,
        RareValues,
        HeavyTails,
        UnequalScales,
        TestsInDoubt,
        Diverged,
        Polished,
        NotPositiveDefinite,
        OutOfBudget,
        FewerFolds,
        NotConverged,
    ];
    let summary = Summary {
        scales: vec![1.0, 2.0],
        values: Numbers::signed(&[1.0, -0.25, 1.0], Encoding::Compact),
        variances: Some(Numbers::variances(&[2.0, 1.125, 1e-3], Encoding::Compact)),
    };
    let problems = [
        Problem::TooFewRows { rows: 3, least: 5 },
        Problem::TooFewVariables(1),
        Problem::NameCount { names: 2, columns: 3 },
        Problem::DuplicateNames(names("a")),
        Problem::NotFinite { row: 4, column: "a".into() },
        Problem::NotPositive { row: 4, column: "a".into() },
        Problem::Constant(names("a")),
        Problem::ExtremeScale(names("a")),
        Problem::OtherVariables { other: "york".into(), missing: names("a"), extra: names("b") },
    ];
    let refined = |values| Reply::Refined { values, is_contradicted: true };
    let marginals = Some(Marginals { spreads: vec![0.5, 2.0], kurtoses: vec![3.0, 4.5] });
    let warnings = concerns.map(|concern| Warning::new(concern, "!").about_columns(["a"])).into();
    let part = Part { rows: 9, size: SampleSize::effective(8.0), values: summary.values.clone() };
    let added = match version {
        Version::One => Vec::new(),
        Version::Two => vec![
            refined(Refined::Skipped),
            Reply::Covariance(Covariance { parts: vec![part], unseen_noise: 1.25 }),
            Reply::Withheld,
            Reply::Refusal(Problem::ValueCount { name: "a".into(), values: 2, rows: 3 }),
            Reply::Refusal(Problem::TooManyCovariates { terms: 9, rows: 10 }),
            Reply::Refusal(Problem::Explained(names("a"))),
            Reply::Refusal(Problem::TooFewIndependentRows { rows: 3, least: 4 }),
            Reply::Measured(summary.clone()),
        ],
    };
    let answers = [
        Reply::Description(Description {
            rows: 400,
            size: SampleSize::effective(399.75),
            shares_covariance: true,
            checksum: [1, 2, 3, 4],
            variables: names("a"),
        }),
        Reply::Summary(Report { summary, marginals, warnings }),
        refined(Refined::Values(Numbers::signed(&[0.5], Encoding::Exact))),
        refined(Refined::Overflowed),
    ];
    let replies = answers.into_iter().chain(problems.map(Reply::Refusal)).chain(added);
    replies.map(|reply| super::Reply::new(reply, version)).collect()
}

fn in_hex<M: Message>(purpose: Purpose, messages: Vec<M>) -> impl Iterator<Item = String> {
    messages.into_iter().map(move |message| {
        let frame = Frame::encode(purpose, 2, &message).unwrap();
        assert!(Frame::encode(purpose, 2, &frame.decode::<M>().unwrap()).unwrap() == frame);
        frame.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect()
    })
}

fn frames(version: Version) -> Vec<String> {
    in_hex(Purpose::Request, requests(version))
        .chain(in_hex(Purpose::Reply, replies(version)))
        .collect()
}

#[test]
fn version_1_keeps_its_bytes() {
    let stored = include_str!("../../../tests/data/stored/heat-1.hex");
    assert_eq!(frames(Version::One), stored.lines().collect::<Vec<_>>());
}

#[test]
fn version_2_keeps_its_bytes() {
    let stored = include_str!("../../../tests/data/stored/heat-2.hex");
    assert_eq!(frames(Version::Two), stored.lines().collect::<Vec<_>>());
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn entries_survive_the_wire(size in 2..40_usize, every in 1..90_usize, first in 0..20_usize) {
        let triangle = Triangle { size };
        let entries: Vec<_> = triangle.entries().skip(first).step_by(every).collect();
        prop_assert_eq!(Entries::new(triangle, entries.iter().copied()).list(triangle), Ok(entries));
        prop_assert!(Entries::Gaps(vec![triangle.len() as u32]).list(triangle).is_err());
    }
}
