//! How the tests behave on studies as they are really run.
//!
//! - `error_rates REPLICATIONS designs`: simulated batches, clusters, series, gaps and other units.
//! - `error_rates REPLICATIONS dealt FILE...`: one real table dealt out to sites, so that nothing differs.
//! - `error_rates REPLICATIONS fitted FILE...`: Gaussian rows from a network fitted to that table.
//! - `error_rates REPLICATIONS budgets`: simulated sites under ever tighter byte budgets.
//! - `error_rates REPLICATIONS private`: simulated sites under differential privacy.
//!
//! The files are centred and stacked into one table.

mod constrained;
mod designs;
mod rates;
mod real;

use fedheat::runtime::BoxError;

fn main() -> Result<(), BoxError> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [replications, mode, files @ ..] = &arguments[..] else {
        return Err("give the number of replications, and a mode".into());
    };

    let replications = replications.parse()?;
    match mode.as_str() {
        "designs" => designs::run(replications),
        "budgets" => constrained::budgets(replications),
        "private" => constrained::private(replications),
        "dealt" => real::dealt(&real::read(files)?, replications),
        "fitted" => real::fitted(&real::read(files)?, replications),
        _ => {
            Err(format!("`{mode}` is not `designs`, `dealt`, `fitted`, `budgets` or `private`")
                .into())
        }
    }
}
