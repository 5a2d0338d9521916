//! Places a network's nodes by Fruchterman and Reingold's forces, the same way every time.
//!
//! A link pulls by the square of its strength, so that many weak ones cannot fold groups into each other.
//! A strong link also pushes other nodes off its line.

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

/// Two nodes and the size of their partial correlation.
pub(super) type Spring = (usize, usize, f64);

pub(super) fn height(nodes: usize) -> f64 {
    (160.0 + 14.0 * nodes as f64).min(620.0)
}

/// Each node's place in the drawing, in whole pixels.
pub(super) fn lay_out(nodes: usize, springs: &[Spring]) -> Vec<Point> {
    let strongest = springs.iter().map(|(.., size)| *size).fold(f64::MIN_POSITIVE, f64::max);
    let mut points: Vec<Point> = (0..nodes).map(on_spiral).collect();
    for step in (1..=STEPS).rev() {
        let mut forces: Vec<Point> =
            points.iter().map(|point| repulsion(*point, &points)).collect();
        for &(from, to, size) in springs {
            let weight = (size / strongest).powi(2);
            let gap = minus(points[to], points[from]);
            add(&mut forces[from], weight * length(gap), gap);
            add(&mut forces[to], -weight * length(gap), gap);
            // Early on, nodes must be free to cross links.
            if 2 * step < STEPS {
                clear_line(from, to, weight, &points, &mut forces);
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

/// The push of all other nodes, less the pull of the middle.
fn repulsion(point: Point, all: &[Point]) -> Point {
    let mut force = [-GRAVITY[0] * point[0], -GRAVITY[1] * point[1]];
    for other in all {
        let gap = minus(point, *other);
        add(&mut force, length(gap).powi(-2), gap);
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
