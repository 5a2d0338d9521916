//! A star's traces are byte for byte those that release 0.2.0 wrote, and its network files open.

use fedheat::runtime::{
    self, Aggregator, BoxError, Context, Network, Recording, Replies, RunOptions, Site, Step,
};

struct Echo;

impl Site for Echo {
    type Request = u8;
    type Reply = u8;

    fn respond(&mut self, request: u8, _: &Context) -> Result<u8, BoxError> {
        Ok(request)
    }
}

impl Aggregator for Echo {
    type Request = u8;
    type Reply = u8;
    type Output = ();

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(0))
    }

    fn advance(&mut self, _: Replies<u8>, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(if context.round() < 2 { Step::broadcast(1) } else { Step::finish(()) })
    }
}

async fn trace_on(network: &str) -> String {
    let network = Network::from_toml(network).unwrap();
    let options = RunOptions::new().network(network).record(Recording::Events);
    let outcome = runtime::run(Echo, [("york", Echo), ("hull", Echo)], options).await.unwrap();
    let mut lines = Vec::new();
    outcome.trace.write_json_lines(&mut lines).unwrap();
    String::from_utf8(lines).unwrap()
}

#[tokio::test]
async fn a_star_writes_the_traces_of_the_release() {
    assert_eq!(trace_on("loss = 0.3").await, include_str!("../data/stored/trace-1.jsonl"));
    let network = include_str!("../data/stored/network-1.toml");
    assert_eq!(trace_on(network).await, include_str!("../data/stored/trace-2.jsonl"));
}
