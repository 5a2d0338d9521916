//! How the tests behave on studies as they are really run: `error_rates REPLICATIONS MODE [FILE...]`.
//!
//! - `designs`: simulated batches, clusters, series, gaps and other units.
//! - `budgets`: simulated sites under ever tighter byte budgets.
//! - `private`: simulated sites under differential privacy.
//! - `strong`: edges of 0.92 that fall to 0.80 at one site, beside the textbook's method.
//! - `textbook FILE...`: Gaussian sites with each table's dependence, beside the textbook's method.
//! - `fitted FILE...`: small Gaussian sites from a graphical lasso of each table.
//! - `dealt FILE...`: each table dealt out to sites, so that nothing differs.
//! - `blocks FILE...`: each table with blocks of its variables made independent.
//!
//! A file is a CSV table of numbers under a line of names. For `textbook` it may be a correlation matrix. For
//! `dealt` it may have empty cells, and columns named `cluster` and `weight`.

mod constrained;
mod designs;
mod rates;
mod real;
mod table;
mod textbook;

use fedheat::runtime::BoxError;

use self::table::RealTable;

fn main() -> Result<(), BoxError> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [replications, mode, files @ ..] = &arguments[..] else {
        return Err("give the number of replications, and a mode".into());
    };
    let replications = replications.parse()?;
    let tables: Vec<_> =
        files.iter().map(|file| RealTable::read(file)).collect::<Result<_, _>>()?;
    match mode.as_str() {
        "designs" => designs::run(replications),
        "budgets" => constrained::budgets(replications),
        "private" => constrained::private(replications),
        "strong" => textbook::strong_edges(replications),
        "textbook" => textbook::run(&tables, replications),
        "fitted" => tables.iter().try_for_each(|table| real::fitted(table, replications)),
        "dealt" => real::dealt(&tables, replications),
        "blocks" => real::blocks(&tables, replications),
        _ => {
            Err(format!("`{mode}` is no mode; the top of examples/error_rates/main.rs lists them")
                .into())
        }
    }
}
