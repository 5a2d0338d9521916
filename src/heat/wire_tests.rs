//! The bytes of protocol `heat/1`. If these change, hosts on different releases misread each other,
//! so a change needs a new protocol version.

use super::messages::{Entries, Matrix, Plan, Reply, Request};
use super::{Concern, Polish, Problem, Settings, Split, Transform};
use crate::runtime::frame::Purpose;
use crate::runtime::{Frame, Message};
use crate::stats::packed::{Encoding, Numbers};
use crate::stats::pooling::Summary;
use crate::stats::sparse::SparseSymmetric;
use crate::stats::triangle::Entry;

fn requests() -> Vec<Request> {
    let plan = Plan::new(&Settings::builder().seed(7).build().unwrap(), &[1, 0]);
    let literal = Plan {
        checksum: Some([1, 2, 3, 4]),
        lasso_lambda: Some(0.25),
        paper: true,
        transform: Transform::Log,
        polish: Polish::Never,
        encoding: Encoding::Exact,
        split: Split::Blocks,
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
    vec![
        Request::Describe(plan.clone()),
        Request::Summarise(ranked),
        Request::Refine {
            plan,
            estimate: Matrix::new(&matrix, Encoding::Compact, false),
            wanted: Entries::Gaps(vec![0, 300]),
        },
        Request::Estimate { plan: literal, estimate: Matrix::new(&matrix, Encoding::Exact, true) },
    ]
}

fn replies() -> Vec<Reply> {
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
    let answers = [
        Reply::Description { rows: 400, checksum: [1, 2, 3, 4], variables: names("a") },
        Reply::Summary { summary, cautions: concerns.map(|concern| (concern, "!".into())).into() },
        Reply::Refined(Some(Numbers::signed(&[0.5], Encoding::Exact))),
        Reply::Refined(None),
    ];
    answers.into_iter().chain(problems.map(Reply::Refusal)).collect()
}

fn in_hex<M: Message>(purpose: Purpose, messages: Vec<M>) -> impl Iterator<Item = String> {
    messages.into_iter().map(move |message| {
        let frame = Frame::encode(purpose, 2, &message).unwrap();
        assert!(Frame::encode(purpose, 2, &frame.decode::<M>().unwrap()).unwrap() == frame);
        frame.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect()
    })
}

#[test]
fn every_message_keeps_its_bytes() {
    let frames: Vec<_> =
        in_hex(Purpose::Request, requests()).chain(in_hex(Purpose::Reply, replies())).collect();
    let stored = include_str!("../../tests/data/stored/heat-1.hex");
    assert_eq!(frames, stored.lines().collect::<Vec<_>>());
}
