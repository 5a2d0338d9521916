//! Fits three simulated sites, and prints what they share and what it cost.

use fedheat::Settings;
use fedheat::study::Design;

#[tokio::main]
async fn main() -> Result<(), fedheat::Error> {
    let sites = Design::new().variables(30).sites(3).generate(1)?.sites;
    let fit = fedheat::fit(sites, &Settings::default()).await?;

    for edge in fit.edges().iter().filter(|edge| edge.differs) {
        println!(
            "{} and {} are linked differently across sites",
            fit.variables()[edge.from],
            fit.variables()[edge.to]
        );
    }
    for round in fit.traffic().rounds() {
        println!("round {}: {} bytes up, {} down", round.round, round.bytes_up, round.bytes_down);
    }
    Ok(())
}
