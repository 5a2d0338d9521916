//! Identifies a site by its index in the roster, which is cheaper to send and compare than its
//! name.

use serde::{Deserialize, Serialize};

/// A site's place in the federation's roster. It can go in a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SiteId(pub(crate) usize);

impl SiteId {
    /// The position in the roster, from 0.
    pub fn index(self) -> usize {
        self.0
    }
}
