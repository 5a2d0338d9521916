//! The thresholding rules, as functions f(r) of an entry's size.
//!
//! A rule turns x into x · f(r)/r, with r = |x| for a mean and r = ‖x‖_{2,w} for a vector of
//! deviations, so one definition serves both. The slope f′(r) is given too, because Stein's risk
//! estimate needs it.

use serde::{Deserialize, Serialize};

/// SCAD leaves a size unshrunk from this multiple of the level on (its parameter a).
const SCAD_A: f64 = 3.7;
/// MCP leaves a size unshrunk from this multiple of the level on (its parameter γ).
const MCP_GAMMA: f64 = 3.0;

/// How an entry of size r is shrunk at level λ. All give 0 up to λ, and move nothing by more than λ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Threshold {
    /// Subtract λ
    Soft,
    /// Keep whatever passes λ
    Hard,
    /// Soft up to 2λ, and no shrinkage from 3.7λ
    #[default]
    Scad,
    /// No shrinkage from 3λ
    Mcp,
}

impl Threshold {
    /// f(r) and its slope.
    pub(crate) fn curve(self, size: f64, level: f64) -> (f64, f64) {
        match self {
            _ if size <= level => (0.0, 0.0),
            Self::Soft => (size - level, 1.0),
            Self::Scad if size <= 2.0 * level => (size - level, 1.0),
            Self::Scad if size <= SCAD_A * level => (
                ((SCAD_A - 1.0) * size - SCAD_A * level) / (SCAD_A - 2.0),
                (SCAD_A - 1.0) / (SCAD_A - 2.0),
            ),
            Self::Mcp if size <= MCP_GAMMA * level => {
                let slope = MCP_GAMMA / (MCP_GAMMA - 1.0);
                (slope * (size - level), slope)
            }
            Self::Hard | Self::Scad | Self::Mcp => (size, 1.0),
        }
    }

    /// f(r)/r: what the rule multiplies a number or a vector of this size by.
    pub(crate) fn factor(self, size: f64, level: f64) -> f64 {
        if size > level { self.curve(size, level).0 / size } else { 0.0 }
    }
}
