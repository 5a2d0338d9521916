//! Simulated sites with known precision matrices.

use ndarray::{Array2, ShapeBuilder};
use ndarray_linalg::{CholeskyInto, Diag, SolveTriangularInplace, UPLO};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::Serialize;

use crate::heat::limits;
use crate::numeric::blas;
use crate::numeric::spectrum::least_eigenvalue;
use crate::numeric::triangle::{Entry, Triangle};
use crate::random::stream;
use crate::wording::spelled;
use crate::{Error, SiteData, SparseSymmetric};

const MEAN_DEGREE: f64 = 4.0;
const BAND_WIDTH: usize = 2;
const HUB_GROUP: usize = 20;
const TAIL_FREEDOM: usize = 5;
const LOADING: f64 = 0.6;
/// The standard deviations of each factor's loadings in the dense scenarios.
const DENSE_LOADINGS: [f64; 5] = [1.2, 0.8, 0.6, 0.5, 0.4];
const SIZE_RANGE: (f64, f64) = (0.125, 12.5);
const WEIGHTS: std::ops::Range<f64> = 0.4..0.8;
const LEAST_EIGENVALUE: f64 = 0.5;
const LANCZOS_STEPS: usize = 200;

/// Which pairs of variables are edges.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Graph {
    /// Erdős–Rényi, with mean degree 4
    #[default]
    #[serde(rename = "er")]
    #[cfg_attr(feature = "cli", value(name = "er"))]
    ErdosRenyi,
    /// Each variable with the two before it and the two after it
    Band,
    /// Groups of 20, each with one variable linked to the rest
    Hub,
}

/// A departure from the paper's data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scenario {
    /// The paper's own: Gaussian rows, at sites of about equal size
    #[default]
    Gaussian,
    /// Multivariate t with 5 degrees of freedom, and the same covariance
    HeavyTails,
    /// One factor about doubles every variance, which makes the true matrices dense
    CommonFactor,
    /// Sites grow geometrically from n₀/8 to 12.5 n₀ rows
    UnequalSizes,
    /// The last site's variables are shuffled, so its graph is its own
    OutlyingSite,
    /// Five strong factors make the matrices dense and ill-conditioned, as in expression data
    Dense,
    /// The same with multivariate t rows, which is the most like real data
    DenseHeavyTails,
}

impl Scenario {
    fn has_heavy_tails(self) -> bool {
        matches!(self, Self::HeavyTails | Self::DenseHeavyTails)
    }
}

/// A way to simulate sites. The default is 5 sites of about 400 rows and 100 variables on an
/// Erdős–Rényi graph, half of whose edges differ between sites.
///
/// An edge's entry is uniform on ±(0.4 to 0.8). All sites have one diagonal value, which puts the
/// least of all their eigenvalues at 0.5. A site has n₀ + ⌈z n₀/25⌉ rows, for a standard normal z.
/// A [`Scenario`] departs from this.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Design {
    pub(crate) scenario: Scenario,
    pub(crate) graph: Graph,
    pub(crate) variables: usize,
    pub(crate) sites: usize,
    pub(crate) rows: usize,
    pub(crate) hete_ratio: f64,
}

impl Default for Design {
    fn default() -> Self {
        Self {
            scenario: Scenario::Gaussian,
            graph: Graph::ErdosRenyi,
            variables: 100,
            sites: 5,
            rows: 400,
            hete_ratio: 0.5,
        }
    }
}

/// Simulated sites and the truth behind them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Simulated {
    /// The tables.
    pub sites: Vec<SiteData>,
    /// Each site's precision matrix.
    pub truth: Vec<SparseSymmetric>,
}

impl Design {
    /// The default design.
    pub fn new() -> Self {
        Self::default()
    }

    /// A departure from the paper's data.
    pub fn scenario(self, scenario: Scenario) -> Self {
        Self { scenario, ..self }
    }

    /// The graph.
    pub fn graph(self, graph: Graph) -> Self {
        Self { graph, ..self }
    }

    /// The number of variables (p).
    pub fn variables(self, variables: usize) -> Self {
        Self { variables, ..self }
    }

    /// The number of sites (M).
    pub fn sites(self, sites: usize) -> Self {
        Self { sites, ..self }
    }

    /// The typical number of rows at a site (n₀); sites vary about it by 4%.
    pub fn rows(self, rows: usize) -> Self {
        Self { rows, ..self }
    }

    /// The probability that an edge draws its own weight at each site.
    pub fn hete_ratio(self, hete_ratio: f64) -> Self {
        Self { hete_ratio, ..self }
    }

    /// Draws the matrices and then the rows.
    pub fn generate(&self, seed: u64) -> Result<Simulated, Error> {
        self.check()?;
        let mut random = stream(seed, "truth", "");
        let mut truth = self.draw_truth(&mut random);
        for loadings in self.draw_factors(&mut random) {
            truth.iter_mut().for_each(|precision| *precision = with_factor(precision, &loadings));
        }
        if let (Scenario::OutlyingSite, Some(last)) = (self.scenario, truth.last_mut()) {
            *last = shuffled(last, &mut random);
        }

        // Padded numbers keep the files in order when a shell lists them.
        let digits = self.sites.to_string().len();
        let site = |(place, precision): (usize, &SparseSymmetric)| {
            let name = format!("site{:0digits$}", place + 1);
            let rows =
                self.draw_rows(place, precision, &mut stream(seed, "rows", &place.to_string()))?;
            Ok(SiteData::new(name, rows))
        };
        let sites = truth.par_iter().enumerate().map(site).collect::<Result<_, Error>>()?;
        Ok(Simulated { sites, truth })
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let Self { variables, sites, rows, hete_ratio, .. } = *self;
        let least = [("variables", variables, 2), ("sites", sites, 1), ("rows", rows, 1)];
        if let Some((name, value, least)) =
            least.into_iter().find(|(_, value, least)| value < least)
        {
            return Err(Error::Settings(format!(
                "`{name}` is {value}, but must be at least {least}"
            )));
        } else if !(0.0..=1.0).contains(&hete_ratio) {
            return Err(Error::Settings(format!(
                "`hete-ratio` is {hete_ratio}, but must be from 0 to 1"
            )));
        }
        limits::check_variables(variables)?;
        let working = rayon::current_num_threads().min(sites) * variables;
        let needed =
            8.0 * variables as f64 * (sites as f64 * (rows as f64 + 16.0) + working as f64);
        limits::check_memory(needed, || {
            format!("simulating {sites} sites of {rows} rows and {variables} variables")
        })
    }

    /// The loadings of each factor that all sites share.
    fn draw_factors(&self, random: &mut ChaCha8Rng) -> Vec<Vec<f64>> {
        let variables = 0..self.variables;
        match self.scenario {
            Scenario::CommonFactor => {
                vec![variables.map(|_| if random.random() { LOADING } else { -LOADING }).collect()]
            }
            Scenario::Dense | Scenario::DenseHeavyTails => {
                let draw = |spread: f64| {
                    variables
                        .clone()
                        .map(|_| spread * random.sample::<f64, _>(StandardNormal))
                        .collect()
                };
                DENSE_LOADINGS.map(draw).into()
            }
            _ => Vec::new(),
        }
    }

    fn draw_truth(&self, random: &mut ChaCha8Rng) -> Vec<SparseSymmetric> {
        let size = self.variables;
        let weight = |random: &mut ChaCha8Rng| {
            random.random_range(WEIGHTS) * if random.random() { 1.0 } else { -1.0 }
        };
        let mut edges = vec![Vec::new(); self.sites];
        for entry in (Triangle { size }).entries().filter(|entry| !entry.is_diagonal()) {
            let is_edge = match self.graph {
                Graph::ErdosRenyi => random.random::<f64>() < MEAN_DEGREE / (size - 1) as f64,
                Graph::Band => entry.column() - entry.row() <= BAND_WIDTH,
                Graph::Hub => entry.row() == entry.column() / HUB_GROUP * HUB_GROUP,
            };
            if is_edge {
                let shared = (random.random::<f64>() >= self.hete_ratio).then(|| weight(random));
                edges
                    .iter_mut()
                    .for_each(|site| site.push((entry, shared.unwrap_or_else(|| weight(random)))));
            }
        }
        let least = |edges: &Vec<_>| {
            least_eigenvalue(
                &SparseSymmetric::new(size, edges.iter().copied()).rows(),
                LANCZOS_STEPS,
            )
        };
        let diagonal = LEAST_EIGENVALUE - edges.par_iter().map(least).reduce(|| 0.0, f64::min);
        let with_diagonal = |mut entries: Vec<(Entry, f64)>| {
            entries.extend((0..size).map(|index| (Entry::new(index, index), diagonal)));
            entries.sort_by_key(|(entry, _)| *entry);
            SparseSymmetric::new(size, entries)
        };
        edges.into_iter().map(with_diagonal).collect()
    }

    fn draw_rows(
        &self,
        place: usize,
        precision: &SparseSymmetric,
        random: &mut ChaCha8Rng,
    ) -> Result<Array2<f64>, Error> {
        let along = place as f64 / (self.sites - 1).max(1) as f64;
        let spread = SIZE_RANGE.0 * (SIZE_RANGE.1 / SIZE_RANGE.0).powf(along);
        let typical = (self.rows as f64
            * if self.scenario == Scenario::UnequalSizes { spread } else { 1.0 })
        .round();
        let rows = (typical + (typical / 25.0 * random.sample::<f64, _>(StandardNormal)).ceil())
            .max(1.0) as usize;
        let mut draws = Array2::from_shape_simple_fn((self.variables, rows).f(), || {
            random.sample::<f64, _>(StandardNormal)
        });
        for mut draw in draws.columns_mut().into_iter().filter(|_| self.scenario.has_heavy_tails())
        {
            let chi_square: f64 =
                (0..TAIL_FREEDOM).map(|_| random.sample::<f64, _>(StandardNormal).powi(2)).sum();
            draw *= ((TAIL_FREEDOM - 2) as f64 / chi_square).sqrt();
        }
        // With Ω = UᵀU, U⁻¹z has covariance Ω⁻¹.
        blas::call(|| {
            let factor = precision.to_array().reversed_axes().cholesky_into(UPLO::Upper)?;
            factor.solve_triangular_inplace(UPLO::Upper, Diag::NonUnit, &mut draws).map(drop)
        })
        .map_err(|error| {
            Error::Settings(format!("the design gives no valid precision matrix: {error}"))
        })?;
        Ok(draws.reversed_axes())
    }
}

impl std::fmt::Display for Design {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { scenario, graph, variables, sites, rows, hete_ratio } = self;
        let scenario = spelled(scenario);
        let graph = spelled(graph);
        write!(
            f,
            "{scenario}, {graph}, p = {variables}, M = {sites}, n = {rows}, hete-ratio {hete_ratio}"
        )
    }
}

/// (Ω⁻¹ + bbᵀ)⁻¹, by Sherman and Morrison's formula.
fn with_factor(precision: &SparseSymmetric, loadings: &[f64]) -> SparseSymmetric {
    let image: Vec<f64> = precision
        .rows()
        .iter()
        .map(|terms| terms.iter().map(|&(index, value)| value * loadings[index]).sum())
        .collect();
    let size = precision.size();
    let strength = 1.0 + crate::numeric::kernels::dot(&image, loadings);
    let value = |entry: Entry| {
        (entry, precision.get(entry.row(), entry.column()) - entry.product(&image) / strength)
    };
    SparseSymmetric::new(size, (Triangle { size }).entries().map(value))
}

fn shuffled(precision: &SparseSymmetric, random: &mut ChaCha8Rng) -> SparseSymmetric {
    let mut order: Vec<usize> = (0..precision.size()).collect();
    order.shuffle(random);
    let mut entries: Vec<_> = precision
        .upper_entries()
        .map(|(row, column, value)| (Entry::new(order[row], order[column]), value))
        .collect();
    entries.sort_by_key(|(entry, _)| *entry);
    SparseSymmetric::new(precision.size(), entries)
}
