//! Held-out loss on your own tables, beside two baselines that are tuned on the test rows:
//! `held_out [log] [deal=SITES] [rows=N] [epsilon=E] [splits=K] FILE...`.
//!
//! Each file is a site, standardised on its own. With `deal`, the files are centred, stacked and dealt
//! out to that many sites at random, after keeping only `rows` of them if that is given. With
//! `epsilon`, the sites are private, with bounds at 4 standard deviations.

use fedheat::input::Reader;
use fedheat::ndarray::{Array2, Axis, concatenate, s};
use fedheat::runtime::BoxError;
use fedheat::stages::graphical_lasso_path;
use fedheat::{Bounds, Encoding, Privacy, Settings, SettingsBuilder, SiteData, Start};
use ndarray_linalg::DeterminantC;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

const USUAL_SPLITS: usize = 3;
const SITES_SCORED: usize = 3;
const BOUND: f64 = 4.0;
const TRAINING_SHARE: f64 = 0.75;
const PENALTIES: [f64; 9] = [0.3, 0.2, 0.12, 0.07, 0.04, 0.02, 0.01, 0.005, 0.002];
const OWN_SHARES: [f64; 6] = [1.0, 0.75, 0.5, 0.3, 0.15, 0.0];

type Table = Array2<f64>;

fn centred(table: &Table) -> Table {
    table - table.sum_axis(Axis(0)) / table.nrows() as f64
}

fn standardised(table: &Table) -> Table {
    centred(table) / table.std_axis(Axis(0), 0.0)
}

fn shuffled(table: &Table, random: &mut ChaCha8Rng) -> Table {
    let mut order: Vec<usize> = (0..table.nrows()).collect();
    order.shuffle(random);
    table.select(Axis(0), &order)
}

struct Split {
    training: Vec<Table>,
    /// Those of the first few sites.
    tests: Vec<Table>,
    epsilon: Option<f64>,
}

impl Split {
    fn of(sites: &[Table], epsilon: Option<f64>) -> Self {
        let cut = |site: &Table| (TRAINING_SHARE * site.nrows() as f64) as usize;
        let scored = sites.iter().take(SITES_SCORED);
        Self {
            training: sites.iter().map(|site| site.slice(s![..cut(site), ..]).to_owned()).collect(),
            tests: scored.map(|site| site.slice(s![cut(site).., ..]).to_owned()).collect(),
            epsilon,
        }
    }

    /// (tr(SΩ) − log det Ω)/p, weighted by test rows.
    fn loss<'a>(&self, estimates: impl Iterator<Item = &'a Table>) -> f64 {
        let of_site = |(test, estimate): (&Table, &Table)| {
            let log_determinant = estimate.ln_detc().unwrap_or(f64::NEG_INFINITY);
            (test.dot(estimate) * test).sum() - test.nrows() as f64 * log_determinant
        };
        let cells: usize = self.tests.iter().map(Table::len).sum();
        self.tests.iter().zip(estimates).map(of_site).sum::<f64>() / cells as f64
    }

    fn site(&self, place: usize, rows: &Table) -> Result<SiteData, BoxError> {
        let site = SiteData::new(format!("site{}", place + 1), rows.clone());
        let Some(epsilon) = self.epsilon else { return Ok(site) };
        let bounds = Bounds::new(site.variables().iter().map(|name| (name, -BOUND, BOUND)))?;
        Ok(site.with_privacy(Privacy::new(epsilon, bounds)))
    }

    /// With the kilobytes that it took.
    fn loss_of_fit(&self, settings: SettingsBuilder) -> Result<[f64; 2], BoxError> {
        let sites = self.training.iter().enumerate().map(|(place, rows)| self.site(place, rows));
        let fit = fedheat::fit_blocking(sites.collect::<Result<Vec<_>, _>>()?, &settings.build()?)?;

        let estimates: Vec<Table> =
            fit.sites().iter().map(|site| site.precision().to_array()).collect();
        Ok([self.loss(estimates.iter()), fit.traffic().bytes() as f64 / 1000.0])
    }

    /// The best graphical lasso on this mix of each site's covariance and the pooled one.
    fn loss_of_blend(&self, own_share: f64) -> Result<f64, BoxError> {
        let covariance =
            |site: &Table| centred(site).t().dot(&centred(site)) / (site.nrows() - 1) as f64;
        let rows: usize = self.training.iter().map(Table::nrows).sum();
        let weighted =
            self.training.iter().map(|site| covariance(site) * (site.nrows() as f64 / rows as f64));
        let pooled = weighted.reduce(|sum, site| sum + site).ok_or("give at least one file")?;

        let mut paths = Vec::new();
        for site in self.training.iter().take(SITES_SCORED) {
            let blend = own_share * covariance(site) + (1.0 - own_share) * &pooled;
            paths.push(graphical_lasso_path(&blend, &PENALTIES)?);
        }
        let losses =
            (0..PENALTIES.len()).map(|step| self.loss(paths.iter().map(|path| &path[step])));
        Ok(losses.fold(f64::INFINITY, f64::min))
    }
}

fn dealt(
    tables: &[Table],
    sites: usize,
    rows: Option<usize>,
    random: &mut ChaCha8Rng,
) -> Result<Vec<Table>, BoxError> {
    let centred: Vec<Table> = tables.iter().map(centred).collect();
    let views: Vec<_> = centred.iter().map(|table| table.view()).collect();
    let all = shuffled(&standardised(&concatenate(Axis(0), &views)?), random);

    let rows = rows.unwrap_or(usize::MAX).min(all.nrows());
    Ok((0..sites).map(|site| all.slice(s![site..rows;sites, ..]).to_owned()).collect())
}

fn main() -> Result<(), BoxError> {
    let is_option = |argument: &String| {
        argument == "log"
            || ["deal=", "rows=", "epsilon=", "splits="].iter().any(|it| argument.starts_with(it))
    };
    let (options, files): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(is_option);
    let number = |name: &str| {
        options.iter().find_map(|it| it.strip_prefix(name)).map(str::parse::<usize>).transpose()
    };

    let sites = Reader::new().read(&files)?.sites;
    let mut tables: Vec<Table> = sites.iter().map(|site| site.rows().clone()).collect();
    if options.iter().any(|option| option == "log") {
        tables.iter_mut().for_each(|table| table.mapv_inplace(f64::ln));
    }

    let epsilon = number("epsilon=")?.map(|epsilon| epsilon as f64);
    let splits = number("splits=")?.unwrap_or(USUAL_SPLITS);
    let mut means = [0.0; 7];
    for seed in 0..splits as u64 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let sites = match number("deal=")? {
            Some(sites) => dealt(&tables, sites, number("rows=")?, &mut random)?,
            None => {
                tables.iter().map(|table| shuffled(&standardised(table), &mut random)).collect()
            }
        };
        let split = Split::of(&sites, epsilon);

        let blends = OWN_SHARES
            .iter()
            .map(|share| split.loss_of_blend(*share))
            .collect::<Result<Vec<_>, _>>()?;
        let best_blend = blends.iter().copied().fold(f64::INFINITY, f64::min);
        let [local, _] = split.loss_of_fit(Settings::builder().start(Start::Local))?;
        let default = split.loss_of_fit(Settings::builder())?;
        let compact = split.loss_of_fit(Settings::builder().encoding(Encoding::Compact))?;

        let figures = [blends[0], best_blend, local].into_iter().chain(default).chain(compact);
        means.iter_mut().zip(figures).for_each(|(mean, figure)| *mean += figure / splits as f64);
    }

    let [alone, blend, local, default, size, compact, compact_size] = means;
    println!(
        "alone {alone:.3}  blend {blend:.3}  local start {local:.3}  default {default:.3} in {size:.0} kB  compact {compact:.3} in {compact_size:.0} kB"
    );
    Ok(())
}
