//! What each way of saving bytes costs in accuracy: 4 rounds, 5 sites, 200 variables, 8 draws.

use fedheat::study::{Design, Losses};
use fedheat::{Encoding, Settings, Shrinkage};

const ROUNDS: u32 = 4;
const DRAWS: u64 = 8;

fn main() -> Result<(), fedheat::Error> {
    let base = || Settings::builder().rounds(ROUNDS);
    let choices = [
        ("--paper", base().paper(true)),
        ("--encoding exact --all-entries", base().encoding(Encoding::Exact).all_entries(true)),
        ("--encoding exact", base().encoding(Encoding::Exact)),
        ("--all-entries", base().all_entries(true)),
        ("default", base()),
        ("--shrinkage universal", base().shrinkage(Shrinkage::Universal)),
    ];
    let dense = f64::from(8 * 5 * (2 * ROUNDS + 1) * (200 * 201 / 2));
    println!("| options | bytes | times fewer than dense | loss |\n| --- | --- | --- | --- |");
    for (name, settings) in choices {
        let settings = settings.build()?;
        let (mut bytes, mut loss) = (0, 0.0);
        for seed in 0..DRAWS {
            let simulated = Design::new().variables(200).generate(seed)?;
            let fit = fedheat::fit_blocking(simulated.sites, &settings)?;
            bytes += fit.traffic().bytes();
            loss += Losses::of_fit(&fit, &simulated.truth)?.frobenius();
        }
        let (bytes, loss) = (bytes / DRAWS, loss / DRAWS as f64);
        println!("| `{name}` | {bytes} | {:.1} | {loss:.4} |", dense / bytes as f64);
    }
    Ok(())
}
