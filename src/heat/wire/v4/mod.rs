//! Version 4, which adds named sections to any message, and measurements on Fisher's scale. Once released, no
//! type here may change in any way, but sections may be added.

pub(super) mod annex;
mod measure;
mod sections;

#[cfg(test)]
mod tests;

pub(crate) use self::measure::{Listed, Measure, sections_of};
pub(crate) use self::sections::{Sectioned, Sections};
