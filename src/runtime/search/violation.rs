//! Calls an invariant, and tells whether two of its complaints are about the same thing.

use crate::runtime::BoxError;
use crate::runtime::panics::catch_panic;

/// Returns the message of a check's error or panic.
pub(super) fn complaint_of(check: impl FnOnce() -> Result<(), BoxError>) -> Option<String> {
    catch_panic(|| check().map_err(|error| error.to_string())).flatten().err()
}

/// Whether two messages differ at most in their values, which a smaller schedule may well change.
pub(super) fn is_same(first: &str, second: &str) -> bool {
    wording(first) == wording(second)
}

/// Keeps the letters of the first line that stand outside brackets, braces and double quotes.
fn wording(message: &str) -> String {
    let mut wording = String::new();
    let mut depth = 0_usize;
    let mut is_quoted = false;
    for character in message.chars().take_while(|character| *character != '\n') {
        match character {
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            '[' | '{' => depth += 1,
            ']' | '}' => depth = depth.saturating_sub(1),
            _ if depth == 0 && character.is_alphabetic() => wording.push(character),
            _ => {}
        }
    }
    wording
}

#[cfg(test)]
mod tests {
    use super::is_same;

    #[test]
    fn values_may_differ_and_words_may_not() {
        assert!(is_same("2 banks disagree: [Yes, No]", "13 banks disagree: [No, [Yes]]"));
        assert!(is_same("\"york\" paid twice\n left: a", "\"hull\" paid twice\n left: b"));
        assert!(!is_same("Err(Endless { round: 3 })", "Err(Unanswered { round: 3 })"));
        assert!(!is_same("[1] was lost", "[1] was late"));
    }
}
