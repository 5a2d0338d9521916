//! Peak memory of averaging a million floats over 1,000 sites, with each reply folded as it comes.

mod support;

use std::time::{Duration, Instant};

use fedheat::runtime::{
    self, Aggregator, Arrival, BoxError, Conditions, Context, Network, Policy, Replies, RunOptions,
    Site, Step,
};

const FLOATS: usize = 1_000_000;
const SITES: usize = 1000;

struct Trainer(f32);

impl Site for Trainer {
    type Request = Vec<f32>;
    type Reply = Vec<f32>;

    fn respond(&mut self, mut model: Vec<f32>, _: &Context) -> Result<Vec<f32>, BoxError> {
        model.iter_mut().for_each(|weight| *weight += self.0);
        Ok(model)
    }
}

struct Averager(Vec<f64>);

impl Aggregator for Averager {
    type Request = Vec<f32>;
    type Reply = Vec<f32>;
    type Output = f64;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(vec![0.0; FLOATS]).policy(Policy::new().fold()))
    }

    fn fold_reply(&mut self, arrival: Arrival<Vec<f32>>, _: &Context) -> Result<(), BoxError> {
        self.0.iter_mut().zip(arrival.reply).for_each(|(sum, weight)| *sum += f64::from(weight));
        Ok(())
    }

    fn advance(&mut self, _: Replies<Vec<f32>>, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::finish(self.0[0] / SITES as f64))
    }
}

#[tokio::main]
async fn main() {
    let links = Conditions::new().latency(Duration::from_millis(40)).bytes_per_second(1e6);
    let networks = [
        ("perfect links", Network::new()),
        ("lossy links", Network::new().everywhere(links.loss(0.05))),
        ("shared bandwidth", Network::new().everywhere(links).aggregator_bytes_per_second(1e7)),
    ];

    for (label, network) in networks {
        let started = Instant::now();
        let sites = (0..SITES).map(|site| (site.to_string(), Trainer(site as f32)));
        let options = RunOptions::new().network(network);
        let outcome = runtime::run(Averager(vec![0.0; FLOATS]), sites, options).await.unwrap();

        assert_eq!(outcome.output, (SITES - 1) as f64 / 2.0);
        println!("{label}: {:.1?}, peak so far {:.0} MiB", started.elapsed(), support::peak_mib());
    }
}
