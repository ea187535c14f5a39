//! Markdown tables that also read well on a terminal, and the figures in them.

use std::fmt;

use anyhow::Result;

use super::cache;
use crate::shell;

pub(crate) struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(header: impl IntoIterator<Item: ToString>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item: ToString>) {
        self.rows.push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// A table for `check`.
    pub(crate) fn of_targets() -> Self {
        Self::new(["target", "wanted", "measured", "met"])
    }

    pub(crate) fn check(&mut self, target: &str, wanted: &str, measured: &str, is_met: bool) {
        self.row([target, wanted, measured, if is_met { "yes" } else { "NO" }]);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).fold(3, usize::max)
        };
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            for (cell, width) in row.iter().zip(&widths) {
                write!(out, "| {cell:width$} ")?;
            }
            writeln!(out, "|")?;
        }
        Ok(())
    }
}

/// Prints a benchmark's Markdown, and keeps it as `target/bench/NAME.md`.
pub(crate) fn publish(name: &str, markdown: &str) -> Result<()> {
    let path = cache::results().join(name).with_extension("md");
    shell::write(&path, markdown)?;
    println!("{markdown}");
    eprintln!("Wrote {}", path.display());
    Ok(())
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}

/// A measurement to three significant digits.
pub(crate) fn figure(value: f64) -> String {
    if !value.is_normal() {
        return if value.is_nan() { "n/a".into() } else { value.to_string() };
    }
    let decimals = (2.0 - value.abs().log10().floor()).max(0.0) as usize;
    format!("{value:.decimals$}")
}

pub(crate) fn joined(values: impl IntoIterator<Item: ToString>) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits_at_any_scale() {
        let shown = [0.001234, 12.34, 1234.0, 0.0, f64::NAN].map(figure);
        assert_eq!(shown, ["0.00123", "12.3", "1234", "0", "n/a"]);
    }
}
