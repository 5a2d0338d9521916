//! Settings that take one of a few values.

/// Declares a choice that is spelled the same in JSON and on the command line.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident),* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum), value(rename_all = "lower"))]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant),* }
    };
}

pub(crate) use choice;
