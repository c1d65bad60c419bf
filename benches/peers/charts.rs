//! The pictures in the docs.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

const FONT: (&str, u32) = ("sans-serif", 17);
const COLOURS: [RGBColor; 4] =
    [RGBColor(31, 98, 216), RGBColor(200, 90, 10), RGBColor(120, 170, 245), RGBColor(240, 175, 110)];

/// Shares from 0 to 100 over time.
pub fn curves(file: &Path, [across, up]: [&str; 2], curves: &[(String, Vec<(f64, f64)>)]) -> Result<()> {
    let area = SVGBackend::new(file, (720, 340)).into_drawing_area();
    area.fill(&WHITE)?;
    let end = curves.iter().flat_map(|(_, points)| points).map(|point| point.0).fold(0.01, f64::max);
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .set_left_and_bottom_label_area_size(52)
        .build_cartesian_2d(0.0..end, 0.0..100.0)?;
    let whole = |share: &f64| format!("{share:.0}");
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_desc(across)
        .y_desc(up)
        .y_label_formatter(&whole)
        .label_style(FONT)
        .draw()?;
    for ((label, points), colour) in curves.iter().zip(COLOURS) {
        let drawn = chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
        drawn.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE)
        .label_font(FONT)
        .draw()?;
    Ok(area.present()?)
}
