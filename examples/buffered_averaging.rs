//! Buffered asynchronous averaging: the model moves whenever a few updates are in, so slow sites
//! hold no one up and still count.
//!
//! `cargo run --no-default-features --example buffered_averaging [PAGE.html]`

use std::time::Duration;

use fedheat::runtime::{
    self, Aggregator, BoxError, Conditions, Context, Network, Outcome, Policy, Recording, Replies,
    RunOptions, Site, Step,
};

const SITES: u32 = 12;
const BUFFER: usize = 4;
const ROUNDS: u32 = 40;
const GREATEST_AGE: u32 = 10;

/// Knows one noisy measurement, and answers with the step from the model towards it.
struct Clinic(f64);

impl Site for Clinic {
    type Request = f64;
    type Reply = f64;

    fn respond(&mut self, model: f64, _: &Context) -> Result<f64, BoxError> {
        Ok(self.0 - model)
    }
}

struct Averager {
    policy: Policy,
    model: f64,
    oldest_update: u32,
}

impl Aggregator for Averager {
    type Request = f64;
    type Reply = f64;
    /// The model, and the greatest age of an update that went into it.
    type Output = (f64, u32);

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(self.model).policy(self.policy))
    }

    fn advance(
        &mut self,
        updates: Replies<f64>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let mut idle = updates.expired().to_vec();
        let updates = updates.into_arrivals();
        for update in &updates {
            // An update from an older model counts for less.
            let weight = 0.3 / f64::from(1 + update.age).sqrt();
            self.model += weight * update.reply / updates.len() as f64;
            self.oldest_update = self.oldest_update.max(update.age);
            idle.push(update.site);
        }

        if context.round() + 1 == ROUNDS {
            return Ok(Step::finish((self.model, self.oldest_update)));
        }
        // The others are still at work on the model that they have.
        Ok(Step::multicast(idle, self.model).policy(self.policy))
    }
}

async fn train(policy: Policy) -> Result<Outcome<(f64, u32), Clinic>, BoxError> {
    let name = |site: u32| format!("clinic{site}");
    let clinics = (0..SITES).map(|site| (name(site), Clinic(10.0 + f64::from(site % 3) / 10.0)));

    let links = Conditions::new().latency(Duration::from_millis(50)).loss(0.05);
    let slow_down = |network: Network, site| {
        network.slow(&name(site), Duration::from_secs(1) * (1 + site * site / 8))
    };
    let network = (0..SITES).fold(Network::new().everywhere(links), slow_down);

    let options = RunOptions::new().network(network).record(Recording::Events);
    let averager = Averager { policy, model: 0.0, oldest_update: 0 };
    Ok(runtime::run(averager, clinics, options).await?)
}

fn buffered() -> Policy {
    Policy::new().first(BUFFER).accept_late(GREATEST_AGE)
}

fn seconds<O, S>(outcome: &Outcome<O, S>) -> f64 {
    outcome.traffic.rounds().iter().map(|round| round.transfer_time.as_secs_f64()).sum()
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let synchronous = train(Policy::new()).await?;
    let asynchronous = train(buffered()).await?;
    for (label, outcome) in [("waiting for all", &synchronous), ("buffered", &asynchronous)] {
        let (model, _) = outcome.output;
        let bytes = outcome.traffic.bytes();
        println!("{label}: {model:.2} after {:.0} s and {bytes} bytes", seconds(outcome));
    }

    if let Some(file) = std::env::args().nth(1) {
        let page = std::fs::File::create(file)?;
        runtime::write_page(&asynchronous.traffic, &asynchronous.trace, page)?;
    }
    Ok(())
}

#[tokio::test]
async fn buffering_reaches_the_same_model_sooner() {
    let synchronous = train(Policy::new()).await.unwrap();
    let asynchronous = train(buffered()).await.unwrap();

    let (model, oldest_update) = asynchronous.output;
    assert!((model - 10.1).abs() < 0.05 && (synchronous.output.0 - 10.1).abs() < 1e-4);
    assert!((2..=GREATEST_AGE).contains(&oldest_update));
    assert!(seconds(&asynchronous) < seconds(&synchronous) / 5.0);
}
