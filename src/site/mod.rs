//! What an owner does with rows: check them, prepare them, diagnose them, and decide what may leave.

mod adjustment;
pub(crate) mod background;
mod checks;
mod cleaning;
mod copies;
mod data;
mod describing;
pub(crate) mod diagnosis;
mod folds;
mod gaps;
mod imputation;
pub(crate) mod information;
pub(crate) mod names;
pub(crate) mod policy;
pub(crate) mod prepared;
mod problem;
mod raw;
mod shape;
pub(crate) mod structure;
mod transform;

pub(crate) use cleaning::Unprepared;
pub use data::SiteData;
pub(crate) use folds::Folding;
pub use folds::Split;
pub use policy::Share;
pub use problem::Problem;
pub use transform::Transform;
