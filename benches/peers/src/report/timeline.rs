//! The chart for `ingest`: a row for each engine, with its rate and its slowest commit over time.

use svg::Document;
use svg::node::element::Group;

use super::chart::{
    FAINT_INK, GARLAND_FILL, HEADER_HEIGHT, INK, MARGIN, RIVAL_FILL, rectangle, sheet, text,
};
use super::units;
use crate::engines::Kind;
use crate::ingested::{Ingested, Slice};

const SLICES: usize = 60;
const BAR_PITCH: f64 = 6.0;
const PLOT_WIDTH: f64 = SLICES as f64 * BAR_PITCH;
const PLOT_HEIGHT: f64 = 80.0;
const AXIS_WIDTH: f64 = 60.0;
const PANEL_WIDTH: f64 = AXIS_WIDTH + PLOT_WIDTH + MARGIN;
const ROW_HEIGHT: f64 = PLOT_HEIGHT + 56.0;

struct Column {
    caption: &'static str,
    figure: fn(&Slice) -> f64,
    format: fn(f64) -> String,
}

const COLUMNS: [Column; 2] = [
    Column {
        caption: "inserts a second",
        figure: |slice| slice.rate,
        format: units::count,
    },
    Column {
        caption: "slowest commit",
        figure: |slice| slice.slowest_seconds,
        format: units::time,
    },
];

pub fn draw(title: &str, runs: &[&Ingested]) -> Document {
    let slices: Vec<_> = runs
        .iter()
        .map(|run| run.written.timeline.slices(SLICES))
        .collect();
    let note = "The heights in a column share a scale. Time runs to the right, up to each engine's own last commit.";
    let height = HEADER_HEIGHT + runs.len() as f64 * ROW_HEIGHT - 8.0;
    let mut document = sheet(title, note, MARGIN + 2.0 * PANEL_WIDTH, height);
    for (across, column) in COLUMNS.iter().enumerate() {
        let top = slices
            .iter()
            .flatten()
            .map(column.figure)
            .fold(0.0, f64::max);
        for (down, (run, slices)) in runs.iter().zip(&slices).enumerate() {
            let x = MARGIN + AXIS_WIDTH + across as f64 * PANEL_WIDTH;
            let y = HEADER_HEIGHT + 8.0 + down as f64 * ROW_HEIGHT;
            let panel = panel(run, slices, column, top);
            document = document.add(panel.set("transform", format!("translate({x} {y})")));
        }
    }
    document
}

/// `top` is the figure that takes the whole height.
fn panel(run: &Ingested, slices: &[Slice], column: &Column, top: f64) -> Group {
    let timeline = &run.written.timeline;
    let end = format!(
        "{} keys in {}",
        units::count(timeline.keys as f64),
        units::time(timeline.seconds())
    );
    let caption = format!("{}: {}", run.kind.name(), column.caption);
    let label =
        |content: &str, x: f64, y: f64| text(content, x, y, FAINT_INK).set("text-anchor", "end");
    let mut group = Group::new()
        .add(text(&caption, 0.0, -8.0, INK).set("font-weight", "bold"))
        .add(rectangle(0.0, 0.0, PLOT_WIDTH, PLOT_HEIGHT, "#f3f5f7"))
        .add(label(&(column.format)(top), -6.0, 9.0))
        .add(label("0", -6.0, PLOT_HEIGHT))
        .add(label(&end, PLOT_WIDTH, PLOT_HEIGHT + 15.0));
    let fill = if run.kind == Kind::Garland {
        GARLAND_FILL
    } else {
        RIVAL_FILL
    };
    for (index, slice) in slices.iter().enumerate() {
        // Whole quarters are exact, and so print short.
        let height = ((column.figure)(slice) / top * PLOT_HEIGHT * 4.0).round() / 4.0;
        let x = index as f64 * BAR_PITCH;
        group = group.add(rectangle(
            x,
            PLOT_HEIGHT - height,
            BAR_PITCH - 1.0,
            height,
            fill,
        ));
    }
    group
}
