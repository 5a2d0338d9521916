//! Federated averaging: each round a sample of sites improves a linear model on its own rows.
//!
//! `cargo run --no-default-features --example federated_averaging`

use fedheat::runtime::{
    self, Aggregator, BoxError, Conditions, Context, Network, Replies, RunOptions, Site, Step,
};
use rand::{RngExt, SeedableRng, seq::IteratorRandom};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Line {
    intercept: f64,
    slope: f64,
}

#[derive(Serialize, Deserialize)]
struct Update {
    line: Line,
    rows: usize,
}

struct Clinic(Vec<(f64, f64)>);

impl Site for Clinic {
    type Request = Line;
    type Reply = Update;

    fn respond(&mut self, mut line: Line, _: &Context) -> Result<Update, BoxError> {
        for (x, y) in &self.0 {
            let step = 0.02 * (y - line.intercept - line.slope * x);
            line = Line { intercept: line.intercept + step, slope: line.slope + step * x };
        }
        Ok(Update { line, rows: self.0.len() })
    }
}

struct Averager(ChaCha8Rng);

impl Averager {
    fn ask_a_sample(&mut self, line: Line, context: &Context) -> Step<Self> {
        Step::ask(context.sites().sample(&mut self.0, 5).into_iter().map(|site| (site, line)))
    }
}

impl Aggregator for Averager {
    type Request = Line;
    type Reply = Update;
    type Output = Line;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.ask_a_sample(Line::default(), context))
    }

    fn advance(
        &mut self,
        updates: Replies<Update>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let rows: usize = updates.received().iter().map(|(_, update)| update.rows).sum();
        let mut mean = Line::default();
        for (_, update) in updates {
            mean.intercept += update.line.intercept * update.rows as f64 / rows as f64;
            mean.slope += update.line.slope * update.rows as f64 / rows as f64;
        }
        Ok(if context.round() < 29 { self.ask_a_sample(mean, context) } else { Step::finish(mean) })
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut row = |_| {
        let x = random.random_range(-2.0..2.0);
        (x, 1.0 + 3.0 * x + random.random_range(-0.5..0.5))
    };
    let clinics: Vec<_> = (0..20)
        .map(|id| (format!("clinic{id}"), Clinic((0..30 + id).map(&mut row).collect())))
        .collect();
    let options = RunOptions::new().network(Network::new().everywhere(Conditions::new().loss(0.1)));
    let outcome = runtime::run(Averager(random), clinics, options).await?;

    let Line { intercept, slope } = outcome.output;
    println!("y = {intercept:.2} + {slope:.2} x, after {} bytes", outcome.traffic.bytes());
    assert!((intercept - 1.0).abs() < 0.1 && (slope - 3.0).abs() < 0.1);
    Ok(())
}

#[test]
fn finds_the_line() {
    main().unwrap();
}
