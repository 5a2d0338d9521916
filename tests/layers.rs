//! The source keeps to the map in `CONTRIBUTING.md`, and has no circles of files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path below the crate, or a path as the source writes it.
type Names = Vec<String>;

#[derive(Default)]
struct File {
    imports: Vec<Names>,
    re_exports: Vec<Names>,
}

fn read_modules(folder: &Path, parent: &[String], files: &mut BTreeMap<Names, File>) {
    let declarations = std::fs::read_to_string(folder.join("mod.rs")).unwrap_or_default();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        module.extend((stem != "mod" && stem != "lib").then(|| stem.into()));
        if stem == "bin"
            || declarations.contains(&format!("#[cfg(test)]\nmod {stem};"))
            || stem.contains("tests")
        {
            continue;
        } else if path.is_dir() {
            read_modules(&path, &module, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.insert(module, parse(&std::fs::read_to_string(path).unwrap()));
        }
    }
}

/// Reads the unindented `use` statements, which leaves out those of inline tests.
fn parse(text: &str) -> File {
    let mut file = File::default();
    for (start, _) in text.match_indices("use ") {
        let paths = match text[..start].rsplit('\n').next().unwrap() {
            "" => &mut file.imports,
            "pub " | "pub(crate) " | "pub(super) " => &mut file.re_exports,
            _ => continue,
        };
        let (tree, _) = text[start + "use ".len()..].split_once(';').unwrap();
        paths.extend(expand(tree));
    }
    file
}

/// Turns `a::{b, c}` into `a::b` and `a::c`.
fn expand(tree: &str) -> Vec<Names> {
    let mut paths = Vec::new();
    let mut prefixes = vec![Names::new()];
    for piece in tree.split_inclusive(['{', ',', '}']) {
        let words = piece.split(|c: char| !c.is_alphanumeric() && c != '_');
        let words: Names = words.filter(|word| !word.is_empty()).map(String::from).collect();
        let path = [prefixes.last().unwrap().as_slice(), &words].concat();
        if piece.ends_with('{') {
            prefixes.push(path);
        } else if !words.is_empty() {
            paths.push(path);
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}

/// The file that defines what `path` names in `module`, unless another crate does.
fn resolve(files: &BTreeMap<Names, File>, mut module: Names, path: &[String]) -> Option<Names> {
    for (depth, name) in path.iter().enumerate() {
        let child = [module.clone(), vec![name.clone()]].concat();
        match name.as_str() {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ if files.contains_key(&child) => module = child,
            _ if depth == 0 => return None,
            _ => {
                let mut re_exports = files[&module].re_exports.iter();
                return match re_exports.find(|path| path.last() == Some(name)) {
                    Some(path) => resolve(files, module, path),
                    // The crate's root re-exports all of `heat`.
                    None if module.is_empty() => {
                        resolve(files, module, &["heat".into(), name.clone()])
                    }
                    None => Some(module),
                };
            }
        }
    }
    Some(module)
}

/// Each file with a file that it uses.
fn uses() -> BTreeSet<(Names, Names)> {
    let mut files = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut files);

    let mut uses = BTreeSet::new();
    for (user, file) in &files {
        let used = file.imports.iter().filter_map(|path| resolve(&files, user.clone(), path));
        uses.extend(used.filter(|used| used != user).map(|used| (user.clone(), used)));
    }
    uses.retain(|(user, used)| !user.is_empty() && !used.is_empty());
    uses
}

#[test]
fn modules_use_only_what_the_map_allows() {
    let mut allowed = BTreeMap::<&str, Vec<&str>>::new();
    let (map, _) = include_str!("../CONTRIBUTING.md").split_once("## The way").unwrap();
    for row in map.lines().filter(|line| line.starts_with("| `")) {
        let may_use = row.rsplit('|').nth(1).unwrap().split('`').skip(1).step_by(2);
        allowed.insert(row.split('`').nth(1).unwrap(), may_use.collect());
    }
    assert!(allowed["remote"].contains(&"runtime"));

    let mut strays = Vec::new();
    for (user, used) in uses() {
        // The small helpers have no row.
        let Some(may_use) = allowed.get(user[0].as_str()) else { continue };
        let is_listed = (1..=used.len()).any(|end| may_use.contains(&&*used[..end].join("::")));
        if user[0] != used[0] && allowed.contains_key(used[0].as_str()) && !is_listed {
            strays.push(format!("{} uses {}", user.join("::"), used.join("::")));
        }
    }
    assert!(strays.is_empty(), "{strays:#?}");
}

#[test]
fn no_files_of_a_module_use_each_other_in_a_circle() {
    let mut uses = uses();
    uses.retain(|(user, used)| user[0] == used[0]);
    assert!(!uses.is_empty());

    // A file in a circle both uses and is used, so peeling off all others leaves the circles.
    loop {
        let (users, all_used): (BTreeSet<_>, BTreeSet<_>) = uses.iter().cloned().unzip();
        let before = uses.len();
        uses.retain(|(user, used)| all_used.contains(user) && users.contains(used));
        if uses.len() == before {
            break;
        }
    }
    let circles: Vec<_> = uses
        .iter()
        .map(|(user, used)| format!("{} uses {}", user.join("::"), used.join("::")))
        .collect();
    assert!(circles.is_empty(), "{circles:#?}");
}
