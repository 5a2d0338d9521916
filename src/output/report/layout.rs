//! Places a network's nodes by Fruchterman and Reingold's forces, the same way every time.
//!
//! Two nodes pull by the square of their closeness, so that many weak links cannot fold groups into each
//! other. It counts their link and their shared neighbours, of which those in one group have many. A strong
//! link also pushes other nodes off its line.

use ndarray::Array2;

use crate::numeric::blas;

/// The drawing's width, in pixels.
pub(super) const WIDTH: f64 = 940.0;
/// Names need this much room beside and above the outermost nodes.
const MARGINS: Point = [55.0, 24.0];
/// The moves shrink to nothing over this many steps.
const STEPS: usize = 400;
/// All nodes are pulled to the middle by this share of their distance, which keeps loose parts in view.
/// The pull is stronger up and down, since the drawing is wide.
const GRAVITY: Point = [0.1, 0.2];
/// A link keeps other nodes this far from its line, where linked nodes are about 1 apart.
const CLEARANCE: f64 = 0.7;

pub(super) type Point = [f64; 2];

/// Two nodes and their partial correlation.
pub(super) type Spring = (usize, usize, f64);

pub(super) fn height(nodes: usize) -> f64 {
    (160.0 + 14.0 * nodes as f64).min(620.0)
}

/// Each node's place in the drawing, in whole pixels.
pub(super) fn lay_out(nodes: usize, springs: &[Spring]) -> Vec<Point> {
    let strongest = springs.iter().map(|(.., value)| value.abs()).fold(f64::MIN_POSITIVE, f64::max);
    let pulls = closeness(nodes, springs).pow2();
    let mut points: Vec<Point> = (0..nodes).map(on_spiral).collect();
    for step in (1..=STEPS).rev() {
        let mut forces: Vec<Point> =
            (0..nodes).map(|node| force_on(node, &points, &pulls)).collect();
        // Early on, nodes must be free to cross links.
        if 2 * step < STEPS {
            for &(from, to, value) in springs {
                clear_line(from, to, (value / strongest).powi(2), &points, &mut forces);
            }
        }

        let longest_move = (step as f64 / STEPS as f64).powi(2) * (nodes as f64).sqrt() / 2.0;
        for (point, force) in points.iter_mut().zip(forces) {
            add(point, (longest_move / length(force)).min(0.2), force);
        }
    }
    stretched(points)
}

fn on_spiral(node: usize) -> Point {
    let (radius, angle) = ((node as f64 + 1.0).sqrt(), 2.4 * node as f64);
    [radius * angle.cos(), radius * angle.sin()]
}

/// For each pair, its link and its paths of two links in equal parts. The largest size is 1.
fn closeness(nodes: usize, springs: &[Spring]) -> Array2<f64> {
    let mut links = Array2::zeros((nodes, nodes));
    for &(from, to, value) in springs {
        links[[from, to]] = value;
        links[[to, from]] = value;
    }
    let paths = blas::call(|| links.dot(&links));
    let mut both = up_to_one(links) + up_to_one(paths);
    both.diag_mut().fill(0.0);
    up_to_one(both)
}

fn up_to_one(values: Array2<f64>) -> Array2<f64> {
    let largest = values.iter().map(|value| value.abs()).fold(f64::MIN_POSITIVE, f64::max);
    values / largest
}

/// The push and pull of all other nodes, and the pull of the middle.
fn force_on(node: usize, points: &[Point], pulls: &Array2<f64>) -> Point {
    let point = points[node];
    let mut force = [-GRAVITY[0] * point[0], -GRAVITY[1] * point[1]];
    for (other, pull) in points.iter().zip(pulls.row(node)) {
        let gap = minus(point, *other);
        add(&mut force, length(gap).powi(-2) - pull * length(gap), gap);
    }
    force
}

fn clear_line(from: usize, to: usize, weight: f64, points: &[Point], forces: &mut [Point]) {
    let line = minus(points[to], points[from]);
    for node in (0..points.len()).filter(|node| ![from, to].contains(node)) {
        let mut away = minus(points[node], points[from]);
        let along = (away[0] * line[0] + away[1] * line[1]) / length(line).powi(2);
        add(&mut away, -along.clamp(0.0, 1.0), line);
        let push = weight.sqrt() * (CLEARANCE - length(away)).max(0.0) / CLEARANCE.powi(4);
        add(&mut forces[node], push / length(away), away);
    }
}

fn stretched(mut points: Vec<Point>) -> Vec<Point> {
    for (axis, size) in [WIDTH, height(points.len())].into_iter().enumerate() {
        let along = || points.iter().map(|point| point[axis]);
        let low = along().fold(f64::INFINITY, f64::min);
        let span = (along().fold(low, f64::max) - low).max(f64::EPSILON);
        for point in &mut points {
            let share = (point[axis] - low) / span;
            point[axis] = (MARGINS[axis] + share * (size - 2.0 * MARGINS[axis])).round();
        }
    }
    points
}

fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

/// It is never quite zero, so that it can be divided by.
fn length([x, y]: Point) -> f64 {
    (x * x + y * y).sqrt() + 1e-6
}

fn add(sum: &mut Point, factor: f64, [x, y]: Point) {
    *sum = [sum[0] + factor * x, sum[1] + factor * y];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strong_groups_stand_apart_among_weak_links() {
        let pairs = (0..15).flat_map(|to| (0..to).map(move |from| (from, to)));
        let size = |from: usize, to: usize| if from % 3 == to % 3 { 0.3 } else { 0.05 };
        let springs: Vec<Spring> = pairs.map(|(from, to)| (from, to, size(from, to))).collect();
        let points = lay_out(15, &springs);

        for node in 0..15 {
            let distance = |other: &usize| length(minus(points[node], points[*other]));
            let others = (0..15).filter(|other| *other != node);
            let nearest = others.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap();
            assert_eq!(nearest % 3, node % 3, "{points:?}");
        }
    }
}
