//! Stacked bars as inline SVG, which takes its colours from the page and its size from its box.

use anyhow::Result;
use plotters::prelude::*;

use super::printable;
use crate::analysis::report::{Chart, Scale};
use crate::units;

const SIZE: (u32, u32) = (520, 220);
/// plotters wants numbers for colours. Each of these is swapped for a CSS variable afterwards.
const PALETTE: [&str; 8] = ["c0", "c1", "c2", "c3", "c4", "c5", "quiet", "line"];
const TEXT: RGBColor = RGBColor(1, 2, 6);
const GRID: RGBColor = RGBColor(1, 2, 7);

fn label(scale: Scale, value: f64, largest: f64) -> String {
    match scale {
        Scale::Money => {
            let places = units::usd_places(largest).min(if largest >= 100.0 { 0 } else { 10 });
            units::usd((value * 10f64.powi(places as i32)).round() as i128, places)
        }
        Scale::Bytes => units::bytes(value),
        Scale::Count => units::count(value.round() as i64),
        Scale::Share => units::percent(value),
    }
}

/// The unit in which the axis counts, so that its marks fall on round numbers.
fn axis_unit(scale: Scale, largest: f64) -> f64 {
    if scale == Scale::Bytes { 1024f64.powf((largest.max(1.0).log2() / 10.0).floor()) } else { 1.0 }
}

pub(super) fn svg(chart: &Chart) -> Result<String> {
    let steps = chart.steps.len();
    let total = |step: usize| chart.series.iter().map(|(_, values)| values[step]).sum::<f64>();
    let least_top = if matches!(chart.scale, Scale::Count | Scale::Bytes) { 4.0 } else { 0.0 };
    let largest = Some((0..steps).map(total).fold(least_top, f64::max))
        .filter(|&largest| largest > 0.0)
        .unwrap_or(0.01);
    let unit = axis_unit(chart.scale, largest);
    let (mut svg, mut hovers) = (String::new(), String::new());
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let marks: Vec<f64> = chart.marks.iter().map(|(step, _)| *step as f64 + 0.5).collect();
        let mut plot = ChartBuilder::on(&area)
            .margin_top(10)
            .margin_right(24)
            .x_label_area_size(28)
            .y_label_area_size(20 + 10 * label(chart.scale, largest, largest).len().max(6) as u32)
            .build_cartesian_2d(Marks { steps: steps as f64, places: marks }, 0.0..largest * 1.05 / unit)?;
        let mark = |at: &f64| {
            chart
                .marks
                .iter()
                .find(|(step, _)| *step == *at as usize)
                .map(|(_, text)| text.clone())
                .unwrap_or_default()
        };
        plot.configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(GRID)
            .label_style(("sans-serif", 14).into_font().color(&TEXT))
            .y_labels(5)
            .x_label_formatter(&mark)
            .y_label_formatter(&|value| {
                label(chart.scale, value * unit, largest).replace(".0 ", " ").replace(".00%", "%")
            })
            .draw()?;
        let gap = if steps > 60 { 0.0 } else { 0.1 };
        for step in 0..steps {
            let (left, right, mut base) = (step as f64, step as f64 + 1.0, 0.0);
            let mut hover = chart.steps[step].clone();
            for (index, (name, values)) in
                chart.series.iter().enumerate().filter(|(_, (_, values))| values[step] > 0.0)
            {
                let corners = [(left + gap, base / unit), (right - gap, (base + values[step]) / unit)];
                plot.draw_series([Rectangle::new(corners, RGBColor(1, 2, index as u8).filled())])?;
                base += values[step];
                hover +=
                    &format!("\n{}: {}", printable(name), label(chart.scale, values[step], values[step]));
            }
            let ((x, y), (far, bottom)) =
                (plot.backend_coord(&(left, largest * 1.05 / unit)), plot.backend_coord(&(right, 0.0)));
            let place = format!(r#"x="{x}" y="{y}" width="{}" height="{}""#, far - x, bottom - y);
            let title = minijinja::HtmlEscape(&hover);
            hovers +=
                &format!(r#"<rect class="hover" {place} fill="transparent"><title>{title}</title></rect>"#);
        }
    }
    let ((width, height), title, shapes) = (SIZE, &chart.title, themed_shapes(&svg));
    let attributes = format!(r#"viewBox="0 0 {width} {height}" role="img" aria-label="{title}""#);
    Ok(format!(r#"<svg {attributes} shape-rendering="crispEdges">{shapes}{hovers}</svg>"#))
}

/// What plotters drew inside its own `<svg>`, in the page's colours.
fn themed_shapes(svg: &str) -> String {
    let inside = svg.split_once('>').map_or("", |(_, rest)| rest).trim_end().trim_end_matches("</svg>");
    let mut shapes = inside.replace(r#" opacity="1""#, "");
    for (index, name) in PALETTE.iter().enumerate() {
        shapes = shapes.replace(&format!("#01020{index}"), &format!("var(--{name})"));
    }
    shapes
}

/// An axis of so many steps, with marks at the given places.
struct Marks {
    steps: f64,
    places: Vec<f64>,
}

impl Ranged for Marks {
    type FormatOption = plotters::coord::ranged1d::DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (f64::from(end - start) * value / self.steps).round() as i32
    }

    fn key_points<Hint: plotters::coord::ranged1d::KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.places.clone()
    }

    fn range(&self) -> std::ops::Range<f64> {
        0.0..self.steps
    }
}
