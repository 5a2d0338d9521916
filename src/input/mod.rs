//! Reading sites' tables from files as people save them. `docs/input.md` has the rules.

mod bounds;
pub(crate) mod cell;
mod codes;
mod column;
mod confounding;
mod constants;
mod descriptor;
mod error;
mod exports;
pub(crate) mod groups;
pub(crate) mod identifiers;
pub(crate) mod layout;
pub(crate) mod limits;
mod memory;
mod missing;
mod options;
mod origin;
mod scan;
mod sites;
pub(crate) mod source;
pub(crate) mod summaries;
mod table;
mod turned;

pub use bounds::read_bounds;
pub use error::InputError;
pub use memory::MemoryTable;
pub use options::{Decimal, Impute, Reader};
pub use sites::Loaded;
pub use source::read_text;
