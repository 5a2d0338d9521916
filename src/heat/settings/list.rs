//! The list of the method's settings. An entry makes a field, its default, a getter, a setter, a flag
//! of the command, a row of `docs/options.md`, and a key in JSON, through which Python sets it.

use serde::{Deserialize, Serialize};

use super::{Method, Polish, Shrinkage, Start};
use crate::{Differences, Encoding, Split, Threshold, Transform};

/// Checked settings. The default needs no tuning; [`Settings::builder`] changes it.
///
/// They serialise under their setters' names. Deserialising makes the builder's checks, fills in
/// the defaults, and refuses a name that it does not know.
///
/// ```
/// use fedheat::{Settings, Transform};
///
/// let settings = Settings::builder().transform(Transform::Rank).fdr(0.05).build()?;
/// assert_eq!(settings.transform(), Transform::Rank);
///
/// let configured: Settings = serde_json::from_str(r#"{"transform": "rank", "fdr": 0.05}"#)?;
/// assert_eq!(configured, settings);
/// assert!(serde_json::from_str::<Settings>(r#"{"fdr": 5}"#).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Values")]
pub struct Settings(pub(super) Values);

/// Settings that have not been checked yet.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Method"))]
#[must_use]
pub struct SettingsBuilder {
    #[cfg_attr(feature = "cli", command(flatten))]
    pub(super) values: Values,
}

/// An entry reads `name(what the setter takes) -> what the getter gives = default;`. The first
/// paragraph of its doc is the flag's help.
macro_rules! settings {
    ($(
        $(#[doc = $doc:literal])*
        #[arg($($flag:tt)*)]
        $name:ident($given:ty) -> $kind:ty = $default:expr;
    )*) => {
        /// Every setting, checked or not.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
        #[cfg_attr(feature = "cli", derive(clap::Args))]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct Values {
            $(
                $(#[doc = $doc])*
                #[cfg_attr(feature = "cli", arg(long_help = None, $($flag)*))]
                pub(super) $name: $kind,
            )*
            // These two have accessors of their own: one's default depends on `paper`, and the
            // other is for the library alone.
            /// What it means for an edge to differ between sites [default: partial; precision with --paper]
            #[cfg_attr(feature = "cli", arg(long, value_enum))]
            pub(super) differences: Option<Differences>,
            #[cfg_attr(feature = "cli", arg(skip))]
            #[serde(skip)]
            pub(super) keep_rounds: bool,
        }

        impl Default for Values {
            fn default() -> Self {
                Self { $($name: $default,)* differences: None, keep_rounds: false }
            }
        }

        impl Settings {$(
            $(#[doc = $doc])*
            pub fn $name(&self) -> $kind {
                self.0.$name
            }
        )*}

        impl SettingsBuilder {$(
            $(#[doc = $doc])*
            pub fn $name(mut self, $name: $given) -> Self {
                self.values.$name = $name.into();
                self
            }
        )*}
    };
}

// They are serialised in this order, so a new one goes last.
settings! {
    /// The algorithm.
    #[arg(long, value_enum, default_value_t)]
    method(Method) -> Method = Method::default();

    /// Run exactly T rounds, HEAT being round 1 [default: the stopping rule, 10 at most]
    #[arg(long, value_name = "T")]
    rounds(u32) -> Option<u32> = None;

    /// The thresholding rule.
    #[arg(long, value_enum, default_value_t)]
    threshold(Threshold) -> Threshold = Threshold::default();

    /// How the thresholds' levels vary over entries.
    #[arg(long, value_enum, default_value_t)]
    shrinkage(Shrinkage) -> Shrinkage = Shrinkage::default();

    /// Fixed multiplier of the common part's level [default: tuned]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    c1(f64) -> Option<f64> = None;

    /// Fixed multiplier of the deviations' level [default: tuned]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    c2(f64) -> Option<f64> = None;

    /// Fixed lasso penalty on centred, unscaled data [default: scaled lasso]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    lasso_lambda(f64) -> Option<f64> = None;

    /// Folds for cross-fitting.
    ///
    /// This is the paper's H, and 10 by default.
    #[arg(long, value_name = "H", default_value_t = Values::default().folds)]
    folds(usize) -> usize = 10;

    /// How rows go to folds.
    #[arg(long, value_enum, default_value_t)]
    split(Split) -> Split = Split::default();

    /// Follow the paper's algorithms to the letter.
    ///
    /// This implies exact numbers and all entries.
    #[arg(long)]
    paper(bool) -> bool = false;

    /// Each site scales its columns to unit variance, for sites whose units differ.
    ///
    /// The estimates are then in those units.
    #[arg(long)]
    standardize(bool) -> bool = false;

    /// What each site does to its values first.
    ///
    /// The estimates are for the transformed values.
    #[arg(long, value_enum, default_value_t)]
    transform(Transform) -> Transform = Transform::default();

    /// When an estimate is polished by a likelihood fit; with --paper, auto means never.
    #[arg(long, value_enum, default_value_t)]
    polish(Polish) -> Polish = Polish::default();

    /// How exactly numbers travel; --paper is always exact.
    #[arg(long, value_enum, default_value_t)]
    encoding(Encoding) -> Encoding = Encoding::default();

    /// Exchange every entry in every round, not only the candidates.
    #[arg(long)]
    all_entries(bool) -> bool = false;

    /// False discovery rate for calling edges.
    ///
    /// It is 0.1 by default.
    #[arg(long, value_name = "Q", default_value_t = Values::default().fdr)]
    fdr(f64) -> f64 = 0.1;

    /// Seed of the folds, and of any simulated faults.
    ///
    /// A [`Network`](crate::runtime::Network) that is built in Rust has its own seed.
    #[arg(long, value_name = "S", default_value_t)]
    seed(u64) -> u64 = 0;

    /// Where each site's first estimate comes from; with --paper, auto means local.
    ///
    /// It does so too with `lasso_lambda` or more than one fixed round.
    /// [`Fit::start`](crate::Fit::start) says which start was used.
    #[arg(long, value_enum, default_value_t)]
    start(Start) -> Start = Start::default();
}
