//! Formats figures, mostly to three significant digits.

pub const MISSING: &str = "-";

pub fn cell(figure: Option<f64>, format: fn(f64) -> String) -> String {
    figure.map_or_else(|| MISSING.to_owned(), format)
}

pub fn plain(value: f64) -> String {
    let decimals = match value {
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}")
}

pub fn ratio(value: f64) -> String {
    format!("{}x", plain(value))
}

pub fn count(value: f64) -> String {
    scaled(value, &["", "k", "M", "G"])
}

pub fn bytes(value: f64) -> String {
    scaled(value, &[" B", " kB", " MB", " GB"])
}

pub fn mebibytes(bytes: f64) -> String {
    format!("{} MiB", plain(bytes / f64::from(1 << 20)))
}

pub fn time(seconds: f64) -> String {
    scaled(seconds * 1e9, &[" ns", " µs", " ms", " s"])
}

/// An exact number, with commas between its thousands.
pub fn grouped(value: usize) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", grouped(value / 1000), value % 1000),
    }
}

/// A sentence on what the figures rest on.
pub fn rounds(rounds: usize) -> String {
    match rounds {
        1 => "The figures are from a single round.".to_owned(),
        _ => format!("The figures are medians of {rounds} rounds."),
    }
}

fn scaled(value: f64, units: &[&str]) -> String {
    if value >= 999.5 && units.len() > 1 {
        return scaled(value / 1000.0, &units[1..]);
    }
    format!("{}{}", plain(value), units[0])
}
