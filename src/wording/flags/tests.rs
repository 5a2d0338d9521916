//! The tables of flags, against the library's source.

use std::collections::BTreeSet;
use std::path::Path;

use super::{counterpart, split_flag, without_flags};

/// These are quoted as the command's, or the library has nothing that does what they do.
const COMMAND_ONLY: [&str; 3] = ["renew", "revoke", "write-dictionary"];

#[test]
fn flags_become_setters_and_users_names_stay() {
    assert_eq!(
        without_flags("`a --drop` holds -9 (--min-rows); use --missing=-9, a--drop -- or --c1"),
        "`a --drop` holds -9 (`SiteData::with_min_rows`); use `missing` -9, a--drop -- or `c1`"
    );
    assert_eq!(without_flags("use --write-dictionary=a"), "use --write-dictionary=a");
}

/// The lines of the library's code, without comments, tests and the command.
fn code_in(folder: &Path) -> Vec<String> {
    let mut lines = Vec::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_string_lossy();
        if stem == "bin" || stem.starts_with("tests") {
            continue;
        } else if path.is_dir() {
            lines.extend(code_in(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            lines.extend(code.map(String::from));
        }
    }
    lines
}

fn leading_name(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

/// Each public method as `Type::name`, and each that builds a value also by its name alone. A getter
/// of a flag's name is no counterpart.
fn public_functions(code: &[String]) -> BTreeSet<String> {
    let mut functions = BTreeSet::new();
    let mut owner = "";
    for line in code {
        if let Some(rest) = line.strip_prefix("impl ") {
            owner = leading_name(rest);
        } else if let Some(rest) =
            line.strip_prefix("    pub fn ").or(line.strip_prefix("    pub async fn "))
        {
            functions.insert(format!("{owner}::{}", leading_name(rest)));
            if !rest.contains("(&self") && !rest.contains("(self)") {
                functions.insert(leading_name(rest).into());
            }
        } else if line.contains(") -> ") && line.contains(" = ") && line.ends_with(';') {
            // The settings' setters are made from lines such as `folds(usize) -> usize = 10;`.
            functions.insert(leading_name(line.trim_start()).into());
        }
    }
    functions
}

#[test]
fn every_flag_in_a_message_becomes_a_function_that_exists() {
    let code = code_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let functions = public_functions(&code);
    assert!(functions.contains("folds") && !functions.contains("epsilon"));

    let mut flags = BTreeSet::new();
    for word in code.iter().flat_map(|line| line.split([' ', '(', '"'])) {
        flags.extend(split_flag(word).map(|(flag, _)| flag));
    }
    assert!(flags.contains("drop") && flags.contains("privacy-ledger"));

    for flag in flags.into_iter().filter(|flag| !COMMAND_ONLY.contains(flag)) {
        let name = counterpart(flag).unwrap_or_else(|| panic!("--{flag} is in no table"));
        let function = name.split(['`', '(']).nth(1).unwrap();
        assert!(functions.contains(function), "--{flag} becomes {name}, which does not exist");
    }
}
