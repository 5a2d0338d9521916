//! The shapes and colours of nodes. The shapes tell groups apart in grey, and no link has these colours.

use serde::Serialize;

use super::subject::Subject;

/// Paths about the origin: a circle, a square, and triangles that point up and down.
const SHAPES: [&str; 4] = [
    "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
    "M-4.5-4.5h9v9h-9z",
    "M0-6l6 10h-12z",
    "M0 6l6-10h-12z",
];
/// There is one more than there are shapes, so that twenty groups all look different.
const FILLS: [&str; 5] = ["#009e73", "#f0e442", "#cc79a7", "#ffffff", "#882255"];
pub(super) const INK: &str = "#1d2430";

/// How a group's nodes are drawn.
#[derive(Serialize, Clone, Copy)]
pub(super) struct Mark<'a> {
    pub(super) group: Option<&'a str>,
    pub(super) shape: &'static str,
    pub(super) fill: &'static str,
}

/// A mark for each of these variables, and one for each of their groups, in the data's order.
pub(super) fn marks<'a>(subject: Subject<'a>, names: &[&str]) -> (Vec<Mark<'a>>, Vec<Mark<'a>>) {
    let mut of_nodes = vec![Mark { group: None, shape: SHAPES[0], fill: INK }; names.len()];
    let mut key: Vec<Mark> = Vec::new();
    for (variable, group) in subject.fit.iter().flat_map(|fit| &fit.background.variable_groups) {
        let Some(node) = names.iter().position(|name| name == variable) else { continue };
        let place = key.iter().position(|mark| mark.group == Some(group)).unwrap_or(key.len());
        if place == key.len() {
            let (shape, fill) = (SHAPES[place % SHAPES.len()], FILLS[place % FILLS.len()]);
            key.push(Mark { group: Some(group), shape, fill });
        }
        of_nodes[node] = key[place];
    }
    (of_nodes, key)
}
