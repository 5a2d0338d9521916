//! Loss against round, in the manner of the paper's figures: a panel for each design and loss.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::runtime::BoxError;
use crate::study::Finding;
use crate::study::plan::Contender;
use crate::wording::spelled;

const PANEL: (u32, u32) = (280, 200);
const MOST_COLUMNS: usize = 4;
const LEGEND_HEIGHT: u32 = 56;
/// The places of the two losses among the measures, with their names.
const LOSSES: [(usize, &str); 2] = [(0, "Frobenius"), (1, "L1")];
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    BLACK,
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

struct Curve {
    label: String,
    colour: RGBColor,
    /// A single point stands for a level that does not depend on the round.
    points: Vec<(u32, f64)>,
}

/// `findings` are sorted by design, then contender, then round.
pub(super) fn draw(findings: &[Finding]) -> Result<String, BoxError> {
    let designs: Vec<&[Finding]> = findings.chunk_by(|a, b| a.design == b.design).collect();
    let columns = designs.len().min(MOST_COLUMNS);
    let rows = designs.len().div_ceil(columns);
    let mut svg = String::new();
    let width = PANEL.0 * columns.max(3) as u32;
    let page = SVGBackend::with_string(
        &mut svg,
        (width, LEGEND_HEIGHT + PANEL.1 * (LOSSES.len() * rows) as u32),
    )
    .into_drawing_area();
    page.fill(&WHITE)?;
    let (legend, body) = page.split_vertically(LEGEND_HEIGHT);
    for (place, curve) in curves(designs[0], 0).iter().enumerate() {
        let x = 20 + (place / 2) as i32 * 200;
        let y = 16 + (place % 2) as i32 * 20;
        let dashes =
            if curve.points.len() == 1 { vec![(0, 7), (10, 17), (20, 26)] } else { vec![(0, 26)] };
        for (from, to) in dashes {
            legend.draw(&PathElement::new(
                [(x + from, y), (x + to, y)],
                curve.colour.stroke_width(2),
            ))?;
        }
        legend.draw(&Text::new(&*curve.label, (x + 32, y - 6), ("sans-serif", 14)))?;
    }
    for (half, loss) in body.split_evenly((LOSSES.len(), 1)).iter().zip(LOSSES) {
        half.split_evenly((rows, columns))
            .iter()
            .zip(&designs)
            .try_for_each(|(area, findings)| draw_panel(area, findings, loss))?;
    }
    page.present()?;
    drop((page, legend, body));
    Ok(svg)
}

fn curves(findings: &[Finding], measure: usize) -> Vec<Curve> {
    let point = |finding: &Finding| Some((finding.round.unwrap_or(0), finding.means[measure]?.0));
    let start =
        findings.iter().find(|finding| finding.contender == Contender::Local).and_then(point);
    let mut curves = Vec::<Curve>::new();
    let mut colours = COLOURS.into_iter().cycle();
    let mut latest = None;
    for group in findings.chunk_by(|a, b| a.contender == b.contender) {
        let (start, colour) = match group[0].contender {
            Contender::Rounds(variant, _) => {
                latest = Some(variant);
                (start, colours.next())
            }
            Contender::Stopped(variant) if latest == Some(variant) => {
                (None, curves.last().map(|curve| curve.colour))
            }
            Contender::Baseline(_) => (None, colours.next()),
            Contender::Local | Contender::Stopped(_) | Contender::Started(..) => continue,
        };
        let points = start.into_iter().chain(group.iter().filter_map(point)).collect();
        curves.push(Curve {
            label: group[group.len() - 1].method(),
            colour: colour.unwrap_or(BLACK),
            points,
        });
    }
    curves
}

fn draw_panel(
    area: &Area,
    findings: &[Finding],
    (measure, name): (usize, &str),
) -> Result<(), BoxError> {
    let design = findings[0].design;
    let curves = curves(findings, measure);
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let last_round = points().map(|(round, _)| *round).max().unwrap_or(1);
    let (low, high) = points().fold((f64::MAX, 1e-12_f64), |(low, high), (_, loss)| {
        (low.min(loss.max(1e-12)), high.max(*loss))
    });
    let low = 0.8 * low;
    let high = 1.25 * high;
    let steps: &[f64] = if high < 1e3 * low { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let ticks = (-12..40).flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
    let title = format!(
        "{}, M = {}, p = {}, n = {}",
        spelled(design.graph),
        design.sites,
        design.variables,
        design.rows
    );
    let mut chart = (ChartBuilder::on(area)
        .caption(title, ("sans-serif", 14))
        .margin(8)
        .x_label_area_size(30)
        .y_label_area_size(52))
    .build_cartesian_2d(
        0..last_round,
        (low..high)
            .log_scale()
            .with_key_points(ticks.filter(|tick| (low..high).contains(tick)).collect()),
    )?;
    let short = |loss: &f64| format!("{:.*}", (-loss.log10()).ceil().max(0.0) as usize, loss);
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc("round")
        .y_desc(name)
        .y_labels(8)
        .y_label_formatter(&short)
        .draw()?;
    for curve in &curves {
        match curve.points[..] {
            [(_, loss)] => chart.draw_series(DashedLineSeries::new(
                [(0, loss), (last_round, loss)],
                6,
                4,
                curve.colour.stroke_width(2),
            ))?,
            _ => chart.draw_series(LineSeries::new(
                curve.points.iter().copied(),
                curve.colour.stroke_width(2),
            ))?,
        };
    }
    Ok(())
}
