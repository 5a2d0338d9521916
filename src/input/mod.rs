//! Reading sites' tables from files as people save them. `docs/input.md` has the rules.
//!
//! There is one order of authority: the options, then the [`Dictionary`], then what the file declares,
//! then the evidence of its cells. In doubt the data are kept, with a [`Note`].

mod bounds;
pub(crate) mod cell;
mod column;
mod compared;
mod confounding;
mod descriptor;
mod dictionary;
mod dropping;
mod error;
mod exports;
pub(crate) mod far;
mod flags;
mod grouping;
pub(crate) mod groups;
pub(crate) mod identifiers;
pub(crate) mod layout;
pub(crate) mod limits;
mod memory;
mod missing;
mod note;
mod options;
mod origin;
mod role;
mod roles;
mod rows;
mod run_flags;
mod sample;
mod scan;
mod signs;
mod sites;
pub(crate) mod source;
pub(crate) mod summaries;
mod table;
mod turned;
mod verdict;
mod weights;

pub use bounds::read_bounds;
pub use cell::Decimal;
pub use dictionary::Dictionary;
pub use error::InputError;
pub use flags::Impute;
#[doc(hidden)]
pub use flags::{FormOptions, SiteOptions, TableOptions, parse_delimiter};
pub use memory::MemoryTable;
pub use note::{Note, NoteKind, Severity};
pub use options::Reader;
#[doc(hidden)]
pub use run_flags::{PrivacyOptions, RoundOptions, parse_seconds};
pub use sites::Loaded;
pub use source::read_text;
