//! A sum that hides its terms: each pair of sites agrees on a mask, which one adds and the other
//! subtracts. The 61-bit Diffie–Hellman group shows the shape of the protocol and protects nothing.
//!
//! `cargo run --no-default-features --example secure_sum`

use fedheat::runtime::{
    self, Aggregator, BoxError, Context, Recording, Replies, RunOptions, Site, Step,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
enum Request {
    SendKey,
    SendMasked { keys: Vec<u64> },
}

struct Hospital {
    cases: u64,
    secret: u64,
}

fn power(base: u64, exponent: u64) -> u64 {
    let times = |a: u64, b: u64| (u128::from(a) * u128::from(b) % ((1 << 61) - 1)) as u64;
    (0..64).rev().fold(1, |so_far, bit| {
        times(times(so_far, so_far), if exponent >> bit & 1 == 1 { base } else { 1 })
    })
}

impl Site for Hospital {
    type Request = Request;
    type Reply = u64;

    fn respond(&mut self, request: Request, _: &Context) -> Result<u64, BoxError> {
        let own_key = power(37, self.secret);
        let Request::SendMasked { keys } = request else { return Ok(own_key) };
        Ok(keys.into_iter().filter(|key| *key != own_key).fold(self.cases, |masked, key| {
            let mask: u64 = ChaCha8Rng::seed_from_u64(power(key, self.secret)).random();
            if own_key < key { masked.wrapping_add(mask) } else { masked.wrapping_sub(mask) }
        }))
    }
}

struct Adder;

impl Aggregator for Adder {
    type Request = Request;
    type Reply = u64;
    type Output = u64;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(Request::SendKey))
    }

    fn advance(
        &mut self,
        replies: Replies<u64>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let numbers = replies.into_iter().map(|(_, number)| number);
        Ok(match context.round() {
            0 => Step::broadcast(Request::SendMasked { keys: numbers.collect() }),
            _ => Step::finish(numbers.fold(0, u64::wrapping_add)),
        })
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let cases = [("leeds", 120), ("york", 45), ("hull", 77)];
    let hospitals = cases.map(|(name, cases)| (name, Hospital { cases, secret: random.random() }));
    let outcome =
        runtime::run(Adder, hospitals, RunOptions::new().record(Recording::Frames)).await?;

    println!("{} cases in all, for {} bytes", outcome.output, outcome.traffic.bytes());
    assert_eq!(outcome.output, 242);
    for event in
        outcome.trace.events().iter().filter(|event| event.direction == runtime::Direction::Up)
    {
        let seen: u64 = event.frame.as_ref().ok_or("frames were not kept")?.decode()?;
        assert!(cases.iter().all(|(_, count)| seen != *count), "a count crossed in the clear");
    }
    Ok(())
}

#[test]
fn adds_up_and_shows_no_term() {
    main().unwrap();
}
