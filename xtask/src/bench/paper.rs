//! The figures that Fu and Su published for Fdlibm.

pub(crate) struct Row {
    pub name: &'static str,
    /// The function's name in the crate `fdlibm-rs`.
    pub symbol: &'static str,
    pub seconds: f64,
    /// Branch coverage in per cent. Austin has none for some functions.
    pub rand: f64,
    pub austin: Option<f64>,
    pub coverme: f64,
    /// How many of gcov's branches any input is known to take.
    pub known: usize,
}

/// The paper's means for lines, conditions, branches and calls, in per cent.
pub(crate) const RAND_MEANS: [f64; 4] = [54.2, 61.2, 38.0, 39.6];
pub(crate) const COVERME_MEANS: [f64; 4] = [97.0, 98.2, 90.8, 100.0];

pub(crate) fn rows() -> Vec<Row> {
    let lines = include_str!("paper.tsv").lines().filter(|line| !line.starts_with('#'));
    lines.map(|line| parse(line).expect("paper.tsv is well formed")).collect()
}

fn parse(line: &'static str) -> Option<Row> {
    let mut cells = line.split('\t');
    Some(Row {
        name: cells.next()?,
        symbol: cells.next()?,
        seconds: cells.next()?.parse().ok()?,
        rand: cells.next()?.parse().ok()?,
        austin: cells.next()?.parse().ok(),
        coverme: cells.next()?.parse().ok()?,
        known: cells.next()?.parse().ok()?,
    })
}
