//! Results as Markdown and as a chart.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

#[derive(Clone, Copy)]
pub enum Unit {
    Seconds,
    Bytes,
}

impl Unit {
    /// Three significant digits.
    pub fn show(self, value: f64) -> String {
        let scales: &[_] = match self {
            Self::Seconds => &[(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")],
            Self::Bytes => &[(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1.0, "B")],
        };
        let (scale, unit) = scales.iter().find(|(scale, _)| value >= *scale).unwrap_or(&scales[3]);
        let decimals = 2 - (value / scale).log10().clamp(0.0, 2.0) as usize;
        format!("{:.decimals$} {unit}", value / scale)
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub struct Row {
    pub name: &'static str,
    pub unit: Unit,
    pub target: f64,
    /// dwitlit's first. Less is better.
    pub figures: Vec<f64>,
}

impl Row {
    /// The best peer's figure over dwitlit's.
    fn ratio(&self) -> f64 {
        self.figures[1..].iter().copied().fold(f64::NAN, f64::min) / self.figures[0]
    }
}

pub struct Table {
    pub title: String,
    pub engines: Vec<&'static str>,
    pub rows: Vec<Row>,
    pub floors: [f64; 2],
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| {} | {} | ratio | target |", self.title, self.engines.join(" | "))?;
        writeln!(f, "| --- |{}", " --: |".repeat(self.engines.len() + 2))?;
        for row in &self.rows {
            let best = row.figures.iter().copied().fold(f64::NAN, f64::min);
            write!(f, "| {} |", row.name)?;
            for &figure in &row.figures {
                let stress = if figure == best { "**" } else { "" };
                write!(f, " {stress}{}{stress} |", row.unit.show(figure))?;
            }
            let verdict = if row.ratio() < row.target { ", missed" } else { "" };
            writeln!(f, " {:.2}× | {:.4}×{verdict} |", row.ratio(), row.target.to_string())?;
        }
        let [load, append] = self.floors.map(|floor| Unit::Seconds.show(floor));
        writeln!(
            f,
            "\nFloors: hashing, writing and syncing the load's bytes takes {load}, and one node's {append}."
        )
    }
}

impl Table {
    /// Draws each row's ratio on a logarithmic axis, where a bar to the left is a peer's win.
    pub fn draw(&self, path: &Path) -> Result<()> {
        let font = || ("sans-serif", 16).into_font().color(&RGBColor(40, 40, 40));
        let area = SVGBackend::new(path, (860, 480)).into_drawing_area();
        area.fill(&WHITE)?;
        let ratios = || self.rows.iter().flat_map(|row| [row.ratio(), row.target]).map(f64::log2);
        let (left, right) =
            (ratios().fold(0.0, f64::min) - 0.15, ratios().fold(0.0, f64::max) + 0.7);
        let mut chart = ChartBuilder::on(&area)
            .caption(
                format!("dwitlit against the best peer on each row, {}", self.title),
                ("sans-serif", 20),
            )
            .margin(16)
            .margin_left(290)
            .x_label_area_size(44)
            .build_cartesian_2d(left..right, 0.0..self.rows.len() as f64)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .disable_y_axis()
            .max_light_lines(0)
            .x_labels(right as usize + 2)
            .x_label_formatter(&|power| format!("{:.3}×", power.exp2().to_string()))
            .x_desc("times as fast, or as small; the black tick is the target")
            .label_style(font())
            .draw()?;
        for (number, row) in self.rows.iter().rev().enumerate() {
            let (y, x, target) = (number as f64 + 0.5, row.ratio().log2(), row.target.log2());
            let colour = if x < 0.0 { RGBColor(200, 80, 60) } else { RGBColor(70, 130, 200) };
            let plot = chart.plotting_area();
            plot.draw(&Rectangle::new([(0.0, y - 0.3), (x, y + 0.3)], colour.filled()))?;
            plot.draw(&PathElement::new(
                [(target, y - 0.42), (target, y + 0.42)],
                BLACK.stroke_width(2),
            ))?;
            let style = |side| font().pos(Pos::new(side, VPos::Center));
            plot.draw(&Text::new(
                format!("{:.2}×", row.ratio()),
                (x.max(target) + 0.06, y),
                style(HPos::Left),
            ))?;
            area.draw(&Text::new(
                row.name,
                (280, chart.backend_coord(&(0.0, y)).1),
                style(HPos::Right),
            ))?;
        }
        Ok(area.present()?)
    }
}
