//! Results as Markdown and as a chart.

use std::fmt;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

#[derive(Clone, Copy)]
pub enum Unit {
    Seconds,
    Bytes,
    /// Bytes, as whole mebibytes.
    Heap,
    Times,
}

impl Unit {
    /// Two significant digits, which is as many as hold from one run to the next.
    pub fn show(self, value: f64) -> String {
        let scales: &[_] = match self {
            Self::Seconds => &[(1.0, " s"), (1e-3, " ms"), (1e-6, " µs"), (1e-9, " ns")],
            Self::Bytes => &[(1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (1.0, " B")],
            Self::Heap => return format!("{:.0} MiB", value / f64::from(1 << 20)),
            Self::Times => &[(1.0, "×")],
        };
        let value: f64 = format!("{value:.1e}").parse().unwrap_or(value);
        let smallest = &scales[scales.len() - 1];
        let (scale, unit) = scales.iter().find(|(scale, _)| value >= *scale).unwrap_or(smallest);
        let decimals = (1.0 - (value / scale + 1e-9).log10().floor()).max(0.0) as usize;
        format!("{:.decimals$}{unit}", value / scale)
    }
}

/// How long `work` takes, without dropping what it gives.
pub fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let started = Instant::now();
    let _dropped_untimed = work()?;
    Ok(started.elapsed().as_secs_f64())
}

/// The 99.9th percentile and the maximum.
pub fn tail(mut times: Vec<f64>) -> [f64; 2] {
    times.sort_by(f64::total_cmp);
    [times[times.len() * 999 / 1000], times[times.len() - 1]]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// What one engine measured in one round, by name.
pub type Figures = Vec<(String, Unit, f64)>;

pub struct Row {
    pub name: String,
    pub unit: Unit,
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
    pub floors: Option<[f64; 2]>,
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| {} | {} | ratio |", self.title, self.engines.join(" | "))?;
        writeln!(f, "| --- |{}", " --: |".repeat(self.engines.len() + 1))?;
        for row in &self.rows {
            let best = row.figures.iter().copied().fold(f64::NAN, f64::min);
            write!(f, "| {} |", row.name)?;
            for &figure in &row.figures {
                let stress = if figure == best { "**" } else { "" };
                write!(f, " {stress}{}{stress} |", row.unit.show(figure))?;
            }
            writeln!(f, " {} |", Unit::Times.show(row.ratio()))?;
        }
        let Some(floors) = self.floors else { return Ok(()) };
        let [load, append] = floors.map(|floor| Unit::Seconds.show(floor));
        writeln!(
            f,
            "\nFloors: hashing, writing and syncing the load's bytes takes {load}, and one node's {append}."
        )
    }
}

impl Table {
    /// `rounds` has each engine's, in the order of `engines`.
    pub fn of_medians(title: &str, engines: Vec<&'static str>, rounds: &[Vec<Figures>]) -> Self {
        let rows = rounds[0][0].iter().enumerate().map(|(row, (name, unit, _))| {
            let figures =
                rounds.iter().map(|rounds| median(rounds.iter().map(|figures| figures[row].2)));
            Row { name: name.clone(), unit: *unit, figures: figures.collect() }
        });
        Self { title: title.to_owned(), engines, rows: rows.collect(), floors: None }
    }

    /// Draws each row's ratio on a logarithmic axis, where a bar to the left is a peer's win.
    pub fn draw(&self, path: &Path) -> Result<()> {
        let font = || ("sans-serif", 16).into_font().color(&RGBColor(40, 40, 40));
        let area =
            SVGBackend::new(path, (960, 100 + 28 * self.rows.len() as u32)).into_drawing_area();
        area.fill(&WHITE)?;
        let ratios = || self.rows.iter().map(|row| row.ratio().log2());
        let (left, right) =
            (ratios().fold(0.0, f64::min) - 0.15, ratios().fold(0.0, f64::max) + 0.7);
        let mut chart = ChartBuilder::on(&area)
            .caption(
                format!("dwitlit against the best peer on each row, {}", self.title),
                ("sans-serif", 20),
            )
            .margin(16)
            .margin_left(390)
            .x_label_area_size(44)
            .build_cartesian_2d(left..right, 0.0..self.rows.len() as f64)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .disable_y_axis()
            .max_light_lines(0)
            .x_labels(right as usize + 2)
            .x_label_formatter(&|power| format!("{:.3}×", power.exp2().to_string()))
            .x_desc("times as fast, or as small")
            .label_style(font())
            .draw()?;
        for (number, row) in self.rows.iter().rev().enumerate() {
            let (y, x) = (number as f64 + 0.5, row.ratio().log2());
            let colour = if x < 0.0 { RGBColor(200, 80, 60) } else { RGBColor(70, 130, 200) };
            let plot = chart.plotting_area();
            plot.draw(&Rectangle::new([(0.0, y - 0.3), (x, y + 0.3)], colour.filled()))?;
            let style = |side| font().pos(Pos::new(side, VPos::Center));
            plot.draw(&Text::new(
                Unit::Times.show(row.ratio()),
                (x.max(0.0) + 0.06, y),
                style(HPos::Left),
            ))?;
            area.draw(&Text::new(
                &*row.name,
                (380, chart.backend_coord(&(0.0, y)).1),
                style(HPos::Right),
            ))?;
        }
        Ok(area.present()?)
    }
}
