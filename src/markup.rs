//! Users' names, kept as text in pages.

use std::fmt::Write;

/// Text for HTML or XML, in an element or a quoted attribute.
pub(crate) struct Markup<'a>(pub(crate) &'a str);

impl std::fmt::Display for Markup<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' | '\'' | '\t' | '\n' | '\r' => write!(f, "&#{};", u32::from(character)),
            // XML cannot hold these at all.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => write!(f, "{}", character.escape_unicode()),
            _ => f.write_char(character),
        })
    }
}
