//! Coverage against time on seed 0, as an SVG with a panel per corpus.

use super::{Contest, Tool};

/// A cell of the grid, and the plot within it.
const CELL: (f64, f64) = (440.0, 280.0);
const LEFT: f64 = 56.0;
const TOP: f64 = 36.0;
const PLOT: (f64, f64) = (360.0, 196.0);
const COLUMNS: usize = 2;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
fn colour(tool: Tool) -> &'static str {
    match tool {
        Tool::Auto => "#000000",
        Tool::Paper => "#56b4e9",
        Tool::Random => "#999999",
        Tool::Specials => "#cc79a7",
        Tool::Libfuzzer => "#e69f00",
        Tool::ValueProfile => "#d55e00",
        Tool::Afl => "#009e73",
    }
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{content}</text>\n")
}

fn line(points: &[(f64, f64)], colour: &str, width: u32) -> String {
    let points: String = points.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
    format!(
        "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>\n"
    )
}

fn series(points: &[(f64, f64)], tool: Tool) -> String {
    let colour = colour(tool);
    let dot = |(x, y): &(f64, f64)| {
        format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"{colour}\"/>\n")
    };
    line(points, colour, 2) + &points.iter().map(dot).collect::<String>()
}

fn panel(contest: &Contest) -> String {
    let runs = contest.runs.iter().filter(|run| run.seed == 0);
    let points = || runs.clone().flat_map(|run| &run.curve);
    let decades = || points().map(|(seconds, _)| seconds.max(1e-4).log10());
    let first = decades().fold(f64::INFINITY, f64::min).floor();
    let last = decades().fold(first + 1.0, f64::max).ceil();
    let counts = || points().map(|&(_, count)| count);
    let (fewest, most) = (counts().min().unwrap_or(0), counts().max().unwrap_or(0));
    let round_steps = (0..9).flat_map(|power| [1, 2, 5].map(|digit| digit * 10usize.pow(power)));
    let step = round_steps.into_iter().find(|step| 6 * step >= most - fewest).unwrap_or(1);
    let (bottom, top) = (fewest / step * step, (most / step + 1) * step);
    let x = |decade: f64| PLOT.0 * (decade - first) / (last - first);
    let y = |count: usize| PLOT.1 * (top - count) as f64 / (top - bottom) as f64;

    let corpus = contest.subject.corpus;
    let title =
        format!("{}: {} reached, of {}", corpus.title(), corpus.unit(), contest.subject.total);
    let mut svg =
        text(0.0, -12.0, "start", &format!("<tspan font-weight=\"bold\">{title}</tspan>"));
    for decade in first as i32..=last as i32 {
        let at = x(decade.into());
        svg += &line(&[(at, 0.0), (at, PLOT.1)], "#e4e4e4", 1);
        svg += &text(at, PLOT.1 + 16.0, "middle", &10f64.powi(decade).to_string());
    }
    for count in (bottom..=top).step_by(step) {
        svg += &line(&[(0.0, y(count)), (PLOT.0, y(count))], "#e4e4e4", 1);
        svg += &text(-6.0, y(count) + 4.0, "end", &count.to_string());
    }
    svg +=
        &text(PLOT.0 / 2.0, PLOT.1 + 32.0, "middle", "seconds on one core, all functions together");
    for run in runs.clone().rev() {
        let place = |&(seconds, count): &(f64, usize)| (x(seconds.max(1e-4).log10()), y(count));
        svg += &series(&run.curve.iter().map(place).collect::<Vec<_>>(), run.tool);
    }
    svg
}

fn legend(tools: impl Iterator<Item = Tool>) -> String {
    let key = |(row, tool): (usize, Tool)| {
        let y = 24.0 * row as f64 + 20.0;
        series(&[(20.0, y), (50.0, y)], tool) + &text(62.0, y + 4.0, "start", tool.label())
    };
    tools.enumerate().map(key).collect()
}

pub(super) fn draw(contests: &[Contest]) -> String {
    let mut cells: Vec<_> = contests.iter().map(panel).collect();
    cells.push(legend(contests.iter().take(1).flat_map(Contest::tools)));
    let (width, height) = (CELL.0 * COLUMNS as f64, CELL.1 * cells.len().div_ceil(COLUMNS) as f64);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" \
         font-family=\"sans-serif\" font-size=\"12\">\n<title>Coverage against time</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
    );
    for (index, cell) in cells.iter().enumerate() {
        let x = CELL.0 * (index % COLUMNS) as f64 + LEFT;
        let y = CELL.1 * (index / COLUMNS) as f64 + TOP;
        svg += &format!("<g transform=\"translate({x} {y})\">\n{cell}</g>\n");
    }
    svg + "</svg>\n"
}
