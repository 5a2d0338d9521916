//! What each way of saving bytes costs in accuracy: 4 rounds, 5 sites, 200 variables, 8 draws.
//!
//! `bytes_against_loss [CURVE.svg]`

use std::time::Instant;

use fedheat::runtime::{BoxError, RunOptions};
use fedheat::study::{Design, Losses, Simulated};
use fedheat::{Encoding, Settings, SettingsBuilder, Shrinkage};
use plotters::prelude::*;

const ROUNDS: u32 = 4;
const DRAWS: u64 = 8;
const BUDGETS_IN_KB: [u64; 10] = [24, 28, 35, 45, 55, 65, 80, 100, 140, 200];

#[derive(Default)]
struct Point {
    bytes: f64,
    loss: f64,
}

/// Prints the means over the draws as a row of the table.
fn measure(
    label: &str,
    settings: SettingsBuilder,
    options: &RunOptions,
    draws: &[Simulated],
) -> Result<Point, BoxError> {
    let settings = settings.rounds(ROUNDS).build()?;
    let mut mean = Point::default();
    let mut fastest = f64::INFINITY;
    for Simulated { sites, truth, .. } in draws {
        let started = Instant::now();
        let fit = fedheat::fit_blocking_with(sites.clone(), &settings, options.clone())?;
        fastest = fastest.min(1000.0 * started.elapsed().as_secs_f64());

        mean.bytes += fit.traffic().bytes() as f64 / DRAWS as f64;
        mean.loss += Losses::of_fit(&fit, truth)?.frobenius() / DRAWS as f64;
    }

    let Point { bytes, loss } = mean;
    let dense = f64::from(8 * 5 * (2 * ROUNDS + 1) * (200 * 201 / 2));
    println!("| {label} | {bytes:.0} | {:.1} | {loss:.4} | {fastest:.0} |", dense / bytes);
    Ok(mean)
}

fn draw(file: &str, curve: &[Point], others: &[(&str, Point)]) -> Result<(), BoxError> {
    let area = SVGBackend::new(file, (680, 340)).into_drawing_area();
    area.fill(&WHITE)?;
    let worst = curve.iter().map(|point| point.loss).fold(0.0, f64::max);
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .x_label_area_size(40)
        .y_label_area_size(52)
        .build_cartesian_2d((20.0..20_000.0).log_scale(), 0.0..1.1 * worst)?;

    let mut mesh = chart.configure_mesh();
    mesh.x_desc("kB in all").y_desc("Frobenius loss").light_line_style(WHITE);
    mesh.x_label_formatter(&|kilobytes| format!("{kilobytes:.0}")).draw()?;

    let place = |point: &Point| (point.bytes / 1000.0, point.loss);
    let line = RGBColor(0, 114, 178).filled().stroke_width(2);
    chart.draw_series(LineSeries::new(curve.iter().map(place), line).point_size(3))?;
    chart.draw_series(others.iter().map(|(label, point)| {
        EmptyElement::at(place(point))
            + Circle::new((0, 0), 4, BLACK.filled())
            + Text::new(label.to_string(), (-20, -20), ("sans-serif", 14))
    }))?;
    Ok(area.present()?)
}

fn main() -> Result<(), BoxError> {
    let draws = (0..DRAWS).map(|seed| Design::new().variables(200).generate(seed));
    let draws: Vec<Simulated> = draws.collect::<Result<_, _>>()?;
    let base = Settings::builder;
    let unlimited = |label, settings| measure(label, settings, &RunOptions::new(), &draws);

    println!(
        "| options | bytes | times fewer than dense | loss | ms |\n| --- | --- | --- | --- | --- |"
    );
    let others = [
        ("paper", unlimited("`--paper`", base().paper(true))?),
        ("exact", unlimited("`--encoding exact`", base().encoding(Encoding::Exact))?),
        ("compact", unlimited("`--encoding compact`", base().encoding(Encoding::Compact))?),
        ("default", unlimited("default", base())?),
    ];
    unlimited("`--all-entries`", base().all_entries(true))?;
    unlimited("`--shrinkage universal`", base().shrinkage(Shrinkage::Universal))?;

    let mut curve = Vec::new();
    for budget in BUDGETS_IN_KB.into_iter().rev().map(|kilobytes| 1000 * kilobytes) {
        let options = RunOptions::new().byte_budget(budget);
        curve.push(measure(&format!("`--byte-budget {budget}`"), base(), &options, &draws)?);
    }
    std::env::args().nth(1).map_or(Ok(()), |file| draw(&file, &curve, &others))
}
