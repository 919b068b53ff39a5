//! The chart: a small panel for each phase, with a bar for each engine.

use svg::Document;
use svg::node::element::{Group, Rectangle, Text};

use super::{Comparison, units};
use crate::engines::Kind;
use crate::phase::Phase;

const COLUMNS: usize = 3;
pub const MARGIN: f64 = 24.0;
pub const HEADER_HEIGHT: f64 = 84.0;
const PANEL_WIDTH: f64 = 296.0;
const PANEL_HEADER_HEIGHT: f64 = 26.0;
const PANEL_GAP: f64 = 30.0;
const NAME_WIDTH: f64 = 64.0;
const LONGEST_BAR: f64 = 160.0;
const BAR_PITCH: f64 = 17.0;

pub const INK: &str = "#1f2328";
pub const FAINT_INK: &str = "#59636e";
pub const GARLAND_FILL: &str = "#1a7f4b";
pub const RIVAL_FILL: &str = "#6e7f96";

pub fn draw(comparison: &Comparison) -> Document {
    let mut phases = comparison.results.phases();
    // Only LMDB has an append mode, so the table alone shows it.
    phases.retain(|&phase| phase != Phase::Append);
    let panel_height =
        PANEL_HEADER_HEIGHT + comparison.engines.len() as f64 * BAR_PITCH + PANEL_GAP;
    let width = MARGIN + COLUMNS as f64 * PANEL_WIDTH;
    let height = HEADER_HEIGHT + phases.len().div_ceil(COLUMNS) as f64 * panel_height - 12.0;
    let title = format!("garland and its peers on {}", comparison.title());
    let note = "Longer is faster. Each panel has its own scale, which starts at zero.";
    let mut document = sheet(&title, note, width, height);
    for (index, &phase) in phases.iter().enumerate() {
        let x = MARGIN + (index % COLUMNS) as f64 * PANEL_WIDTH;
        let y = HEADER_HEIGHT + (index / COLUMNS) as f64 * panel_height;
        document =
            document.add(panel(comparison, phase).set("transform", format!("translate({x} {y})")));
    }
    document
}

/// A white sheet with a title, and a note under it.
pub fn sheet(title: &str, note: &str, width: f64, height: f64) -> Document {
    Document::new()
        .set("viewBox", (0.0, 0.0, width, height))
        .set("width", width)
        .set("height", height)
        .set("role", "img")
        .set("aria-label", title)
        .set("font-family", "Helvetica, Arial, sans-serif")
        .set("font-size", 12)
        .add(rectangle(0.0, 0.0, width, height, "#ffffff"))
        .add(
            text(title, MARGIN, 32.0, INK)
                .set("font-size", 18)
                .set("font-weight", "bold"),
        )
        .add(text(note, MARGIN, 52.0, FAINT_INK))
}

fn panel(comparison: &Comparison, phase: Phase) -> Group {
    let results = &comparison.results;
    let mut caption = format!("{} per second", phase.unit());
    if let Some((ratio, rival)) = results
        .ratio(phase, Kind::Garland)
        .zip(results.best_rival(phase))
    {
        caption += &format!("; garland is {} {}", units::ratio(ratio), rival.name());
    }
    let mut group = Group::new()
        .add(
            text(phase.label(), 0.0, 0.0, INK)
                .set("font-size", 13)
                .set("font-weight", "bold"),
        )
        .add(text(&caption, 0.0, 16.0, FAINT_INK).set("font-size", 11));

    let rates = comparison
        .engines
        .iter()
        .filter_map(|&kind| Some((kind, results.rate(phase, kind)?)));
    let fastest = rates.clone().map(|(_, rate)| rate).fold(0.0, f64::max);
    for (row, (kind, rate)) in rates.enumerate() {
        let top = PANEL_HEADER_HEIGHT + row as f64 * BAR_PITCH;
        let length = (rate / fastest * LONGEST_BAR * 10.0).round() / 10.0;
        let (fill, ink) = match kind {
            Kind::Garland => (GARLAND_FILL, INK),
            _ if Kind::RIVALS.contains(&kind) => (RIVAL_FILL, FAINT_INK),
            _ => ("#c0c8d2", FAINT_INK),
        };
        group = group
            .add(text(kind.name(), 0.0, top + 10.5, ink))
            .add(rectangle(NAME_WIDTH, top, length, BAR_PITCH - 4.0, fill))
            .add(text(
                &units::count(rate),
                NAME_WIDTH + length.round() + 5.0,
                top + 10.5,
                ink,
            ));
    }
    group
}

pub fn text(content: &str, x: f64, y: f64, fill: &str) -> Text {
    Text::new(content).set("x", x).set("y", y).set("fill", fill)
}

pub fn rectangle(x: f64, y: f64, width: f64, height: f64, fill: &str) -> Rectangle {
    Rectangle::new()
        .set("x", x)
        .set("y", y)
        .set("width", width)
        .set("height", height)
        .set("fill", fill)
}
