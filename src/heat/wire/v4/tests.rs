use std::sync::Arc;

use super::{Sectioned, annex};
use crate::combine::measurement::{Contrast, Measurement, Scale};
use crate::combine::summary::{Summary, Support};
use crate::heat::messages::{Annex, Coding, Measuring, Reply, Task};
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Sender, Version};
use crate::measure::start::SharedStart;
use crate::numeric::SampleSize;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::{Entry, Triangle};
use crate::runtime::Frame;
use crate::runtime::frame::Purpose;
use crate::{Encoding, Problem, Settings, SiteData, SparseSymmetric};

const TRIANGLE: Triangle = Triangle { size: 2 };

fn summary() -> Summary {
    Summary {
        scales: vec![1.0, 2.0],
        values: Numbers::signed(&[1.0, -0.25, 1.0], Encoding::Compact),
        variances: Some(Numbers::variances(&[2.0, 1.125, 2.0], Encoding::Compact)),
    }
}

fn full_annex() -> Annex {
    let support = Support::new(11.5, Some(vec![1.0, 0.5, 1.0]));
    let contrast = Contrast {
        column: "arm".into(),
        labels: ["a".into(), "b".into()],
        fewest_rows: 20,
        first: summary().values,
        difference: Measurement::new(
            SampleSize::effective(39.5),
            Scale::Fisher,
            summary(),
            support.clone(),
        ),
    };
    Annex {
        has_units: true,
        price: Some(300),
        support,
        scale: Scale::Fisher,
        contrast: Some(contrast),
    }
}

fn frames() -> Vec<Frame> {
    let size = SampleSize::independent(400);
    let entries = TRIANGLE.entries().zip([1.0, -0.25, 4.0]);
    let task = Task::Measure(Measuring {
        start: SharedStart::from_estimate(&SparseSymmetric::new(2, entries)).map(Arc::new),
        start_share: 0.5,
        study_share: 0.25,
        wanted: Some([Entry::new(0, 1)].into()),
        scale: Scale::Fisher,
    });
    let sections = wire::sections_for(&task, 2);
    let body = wire::Request::coded(
        Plan::new(&Settings::default()),
        task,
        Coding { allowance: Some(900) },
        size,
    );

    let sender = Sender { size, seed: 7, thinnest: 1.0, has_units: false, allowance: None };
    let refusal = Reply::Refusal(Problem::BadWeight { row: 7 });
    let replies = [
        Sectioned {
            sections: annex::write(&Reply::Withheld, full_annex()),
            body: wire::Reply::coded(Reply::Listed(summary()), &sender),
        },
        wire::Reply::new(Reply::Listed(summary()), Version::Four).into(),
        Sectioned {
            sections: annex::write(&refusal, Annex::default()),
            body: wire::Reply::new(refusal, Version::Four),
        },
    ];
    let replies = replies.map(|reply| Frame::encode(Purpose::Reply, 2, &reply).unwrap());
    [Frame::encode(Purpose::Request, 2, &Sectioned { body, sections }).unwrap()]
        .into_iter()
        .chain(replies)
        .collect()
}

#[test]
fn version_4_keeps_its_bytes() {
    let in_hex = |frame: Frame| {
        frame.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect::<String>()
    };
    let found: Vec<String> = frames().into_iter().map(in_hex).collect();
    let stored = include_str!("../../../../tests/data/stored/heat-4.hex");
    assert_eq!(found, stored.lines().collect::<Vec<_>>());
}

#[test]
fn a_reader_skips_the_sections_that_it_does_not_know() {
    let frames = frames();
    assert_eq!([frames[0].kind(), frames[1].kind()], ["Measure", "Measured"]);

    let mut request: Sectioned<wire::Request> = frames[0].decode().unwrap();
    request.sections.put("from a later release", Some([1.5, 2.5]));
    let request: Sectioned<wire::Request> =
        Frame::encode(Purpose::Request, 2, &request).unwrap().decode().unwrap();
    let Task::Measure(order) = request.read(2).unwrap().task else { panic!() };
    assert_eq!((order.wanted.unwrap().len(), order.study_share), (1, 0.25));

    let mut reply: Sectioned<wire::Reply> = frames[1].decode().unwrap();
    reply.sections.put("from a later release", Some("text"));
    let (Reply::Listed(read), annex) = reply.read(TRIANGLE).unwrap() else { panic!() };
    assert!((read.values.get(1) + 0.25).abs() < 0.003 && annex.scale == Scale::Fisher);
    assert_eq!(annex.contrast.unwrap().difference.support.freedom, 11.5);
}

#[test]
fn sections_cost_no_more_than_their_price() {
    let site = SiteData::new("a", ndarray::Array2::zeros((2, 2)))
        .with_groups("arm", ["a", "b"])
        .with_missing_values();
    let sections =
        annex::write(&Reply::Withheld, Annex { has_units: false, price: None, ..full_annex() });
    assert!(sections.bytes() <= annex::price(&site.structure, TRIANGLE, Encoding::Coded));
}
