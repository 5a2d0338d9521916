//! The bytes of each version. If these change, hosts on different releases misread each other.

use std::borrow::Cow;

use proptest::prelude::*;

use super::v1::Entries;
use super::{Annex, FactoredCovariance, Request, Sender, Version};
use crate::combine::measurement::{Contrast, Measurement, Scale};
use crate::combine::summary::{Summary, Support};
use crate::heat::messages::{
    self, Coding, Description, Measuring, Refined, Reply, Report, Review, Task,
};
use crate::heat::plan::Plan;
use crate::heat::route::{Checked, Closing, Route};
use crate::heat::settings::Edition;
use crate::measure::start::SharedStart;
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::tests::seeded;
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::moments::{Covariance, Moments, Part};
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
    let closing = Closing { route: Route::PooledPolished, checked: Checked::Fully };
    let request = |plan, task| Request::new(plan, task, version);

    let mut refine = request(
        plan.clone(),
        Task::Refine { estimate: matrix.clone(), wanted: Cow::default(), review: Review::First },
    );
    if let Request::Refine(refine) = &mut refine {
        // A gap of more than one byte, which so small a matrix cannot have.
        refine.wanted = Entries::Gaps(vec![0, 300]);
    }
    let start = SharedStart {
        scales: vec![1.0, 2.0],
        forwards: matrix.clone(),
        backwards: SparseSymmetric::new(2, [(Entry::new(0, 1), 0.25)]),
        blend_values: SparseSymmetric::new(2, [(Entry::new(0, 1), 0.5)]),
    };
    let added = [Task::SendCovariance, Task::Measure(Measuring::of_entries(start))]
        .map(|task| request(plan.clone(), task));
    let added = added.into_iter().filter(|_| version >= Version::Two);
    let requests = [
        request(plan, Task::Describe),
        request(ranked, Task::Summarise),
        refine,
        request(literal, Task::Conclude { estimate: Cow::Owned(matrix), step: None, closing }),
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
    let part = Part {
        rows: 9,
        size: SampleSize::effective(8.0),
        values: Moments::Packed(summary.values.clone()),
    };
    let added = match version {
        Version::One => Vec::new(),
        _ => vec![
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
            guarantee: None,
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

/// A factor of 40 variables beside a packed triangle.
fn factored() -> Covariance {
    let entry = |(row, column)| ((row * 7 + column * row) % 23) as f64 / 32.0 - 0.3;
    let factor = Moments::Factor(ndarray::Array2::from_shape_fn((40, 5), entry));
    let packed = Moments::Packed(Numbers::signed(&[0.25; 820], Encoding::Compact));
    let parts = [factor, packed];
    let parts = parts.map(|values| Part { rows: 6, size: SampleSize::effective(5.0), values });
    Covariance { parts: parts.into(), unseen_noise: 1.25 }
}

fn sender(allowance: Option<u64>) -> Sender {
    Sender {
        has_units: false,
        size: SampleSize::independent(12),
        seed: 7,
        thinnest: 0.25,
        allowance,
    }
}

fn added_in_version_3() -> Vec<super::Reply> {
    let values = Numbers::signed(&[1.0, -0.25, 1.0], Encoding::Compact);
    let support = Support { freedom: 11.5, shares: Some(values.clone()) };
    let contrast = || Contrast {
        column: "arm".into(),
        labels: ["a".into(), "b".into()],
        fewest_rows: 20,

        first: values.clone(),
        difference: Measurement::new(
            SampleSize::effective(39.5),
            Scale::Entries,
            Summary { scales: vec![1.0, 2.0], values: values.clone(), variances: None },
            support.clone(),
        ),
    };

    let mut added = Vec::new();
    for reply in replies(Version::Three).into_iter().chain(coded_messages().1) {
        let annex = messages::Annex {
            has_units: true,
            support: support.clone(),
            contrast: Some(contrast()),
            ..Default::default()
        };
        added.push(Annex::new(annex).added_to(reply));
    }
    added.retain(|reply| reply.version() == Version::Three);
    added.push(FactoredCovariance::plain(&factored(), Encoding::Compact));
    added.push(FactoredCovariance::coded(&factored(), &sender(None)));
    added
}

#[test]
fn version_3_keeps_its_bytes() {
    let stored = include_str!("../../../tests/data/stored/heat-3.hex");
    let frames: Vec<String> = in_hex(Purpose::Reply, added_in_version_3()).collect();
    assert_eq!(frames, stored.lines().collect::<Vec<_>>());
}

#[test]
fn an_outline_keeps_its_bytes_and_is_read_only_at_its_own_size() {
    let outline = messages::Outline {
        scales: vec![1.0, 2.0],
        strong_pairs: SparseSymmetric::new(2, [(Entry::new(0, 1), -0.75)]),
        marginals: Marginals { spreads: vec![0.5, 4.0], kurtoses: vec![3.0, 2.5] },
        warnings: Vec::new(),
    };
    let request = Request::new(Plan::new(&Settings::default()), Task::Outline, Version::Three);
    let reply = super::Reply::new(Reply::Outline(outline), Version::Three);
    let frames =
        in_hex(Purpose::Request, vec![request]).chain(in_hex(Purpose::Reply, vec![reply.clone()]));
    let stored = include_str!("../../../tests/data/stored/heat-3-outline.hex");
    assert_eq!(frames.collect::<Vec<_>>(), stored.lines().collect::<Vec<_>>());

    assert!(reply.clone().read(Triangle { size: 3 }).is_err());
    let Ok(Reply::Outline(read)) = reply.read(Triangle { size: 2 }) else { panic!() };
    assert!((read.into_report().summary.value(Entry::new(0, 1)) + 1.5).abs() < 1e-4);
}

#[test]
fn a_factor_survives_the_wire_and_only_at_its_own_size() {
    let sent = factored();
    let replies = [
        (FactoredCovariance::plain(&sent, Encoding::Exact), 1e-12),
        (FactoredCovariance::plain(&sent, Encoding::Compact), 1e-4),
        // Five products of entries below 0.39, each entry off by up to half a step of 0.0224.
        (FactoredCovariance::coded(&sent, &sender(None)), 0.045),
    ];
    for (reply, tolerance) in replies {
        assert!(reply.clone().read(Triangle { size: 39 }).is_err());
        assert!(reply.clone().read(Triangle { size: 4 }).is_err());
        let Ok(Reply::Covariance(read)) = reply.read(Triangle { size: 40 }) else { panic!() };
        for (read, sent) in read.parts.iter().zip(&sent.parts) {
            assert_eq!(read.values.rank(), sent.values.rank());
            let mut pairs = read.values.to_packed().into_iter().zip(sent.values.to_packed());
            assert!(pairs.all(|(read, sent)| (read - sent).abs() < tolerance));
        }
    }
}

#[test]
fn a_factor_keeps_to_its_allowance() {
    let length =
        |reply: &super::Reply| crate::runtime::codec::size_of(reply) + super::FRAME_OVERHEAD;
    let allowance = length(&FactoredCovariance::coded(&factored(), &sender(None))) - 10;
    let reply = FactoredCovariance::coded(&factored(), &sender(Some(allowance)));
    assert!(reply.version() == Version::Three && length(&reply) <= allowance);
    let reply = FactoredCovariance::coded(&factored(), &sender(Some(40)));
    assert!(matches!(reply, super::Reply::Unaffordable(_)));
}

/// One of each, for 40 variables.
pub(super) fn coded_messages() -> (Vec<Request>, Vec<super::Reply>) {
    let triangle = Triangle { size: 40 };
    let size = SampleSize::independent(400);
    let value = |entry: Entry| match entry.is_diagonal() {
        true => 1.0,
        false => ((entry.row() * 7 + entry.column() * entry.column()) % 23) as f64 / 128.0 - 0.08,
    };
    let values: Vec<f64> = triangle.entries().map(value).collect();
    let wanted: Vec<Entry> =
        triangle.entries().filter(|it| (it.column() - it.row()) % 5 == 0).collect();
    let matrix = SparseSymmetric::new(40, wanted.iter().map(|entry| (*entry, value(*entry))));

    let start = SharedStart {
        scales: vec![1.5; 40],
        forwards: matrix.clone(),
        backwards: matrix.clone(),
        blend_values: matrix.clone(),
    };
    let closing = |step| Task::Conclude {
        estimate: Cow::Owned(matrix.clone()),
        step,
        closing: Closing::UNCHECKED,
    };
    let tasks = [
        Task::Summarise,
        Task::Refine { estimate: matrix.clone(), wanted: wanted.into(), review: Review::Also },
        Task::SendCovariance,
        Task::Measure(Measuring::of_entries(start)),
        closing(None),
        closing(Some(0.01)),
    ];
    let plan = Plan::new(&Settings::default());
    let coding = Coding { allowance: Some(900) };
    let requests = tasks.map(|task| Request::coded(plan.clone(), task, coding, size));

    let variances: Vec<f64> = values.iter().map(|value| 1.0 + 9.0 * value * value).collect();
    let summary = Summary {
        scales: vec![2.0; 40],
        values: Numbers::signed(&values, Encoding::Compact),
        variances: Some(Numbers::variances(&variances, Encoding::Compact)),
    };
    let report = || {
        let marginals = Some(Marginals { spreads: vec![0.75; 40], kurtoses: vec![3.5; 40] });
        let warnings = vec![Warning::new(Concern::Floor, "!")];
        Reply::Summary(Report { summary: summary.clone(), marginals, warnings })
    };
    let part = Part { rows: 400, size, values: Moments::Packed(summary.values.clone()) };
    let description = Description {
        rows: 400,
        size,
        checksum: [0; 4],
        variables: vec!["a".into()],
        shares_covariance: false,
        guarantee: crate::Guarantee::new(1.0, 1e-6).ok(),
    };
    let replies = [
        (report(), None),
        (report(), Some(640)),
        (report(), Some(50)),
        (Reply::Measured(summary.clone()), None),
        (
            Reply::Refined {
                values: Refined::Values(summary.values.clone()),
                is_contradicted: false,
            },
            None,
        ),
        (Reply::Covariance(Covariance { parts: vec![part], unseen_noise: 1.0 }), None),
        (Reply::Description(description), None),
    ];
    let write = |(reply, allowance)| {
        super::Reply::coded(
            reply,
            &Sender { size, seed: 7, thinnest: 0.5, has_units: false, allowance },
        )
    };
    (requests.into(), replies.map(write).into())
}

/// Senders may choose other steps in time, so this pins the reading and not the writing.
#[test]
fn stored_coded_messages_still_read_as_their_numbers() {
    let (requests, replies) = coded_messages();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/stored/heat-2-coded.hex");
    let frame = |line: &str| {
        let byte = |place| u8::from_str_radix(&line[place..place + 2], 16).unwrap();
        Frame::parse((0..line.len()).step_by(2).map(byte).collect::<Vec<u8>>()).unwrap()
    };
    let frames: Vec<Frame> = std::fs::read_to_string(path).unwrap().lines().map(frame).collect();
    assert_eq!(frames.len(), requests.len() + replies.len());

    let (asked, answered) = frames.split_at(requests.len());
    for frame in asked {
        match frame.decode::<super::Sectioned<Request>>().unwrap().read(40).unwrap().task {
            Task::Refine { estimate, .. } => assert!((estimate.get(0, 5) + 0.0644).abs() < 0.005),
            Task::Conclude { estimate, .. } => assert!((estimate.get(0, 5) + 0.0644).abs() < 0.005),
            _ => {}
        }
    }
    let read = |place: usize| {
        answered[place].decode::<super::Reply>().unwrap().read(Triangle { size: 40 })
    };
    let [Ok(Reply::Summary(fine)), Ok(Reply::Summary(coarse))] = [read(0), read(1)] else {
        panic!()
    };
    assert_eq!(coarse.warnings.last().unwrap().concern(), Concern::OutOfBudget);

    // With the wrong shifts, some errors would pass half a step.
    let pairs = fine.summary.values.to_vec().into_iter().zip(coarse.summary.values.to_vec());
    let errors: Vec<f64> = pairs.map(|(fine, coarse)| (fine - coarse).abs()).collect();
    let largest = errors.iter().copied().fold(0.0, f64::max);
    assert!(largest < 2.4 * errors.iter().sum::<f64>() / errors.len() as f64 + 0.005);
    assert!((2..answered.len()).all(|place| read(place).is_ok()));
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
