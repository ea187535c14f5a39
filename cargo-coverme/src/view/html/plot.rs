//! For a function of one number: a lane for each path, marked where its inputs lie.

use maud::{Markup, html};

use crate::report::words::counted;
use crate::report::{Function, PathRange};

/// Floats branch mostly near 1 and integers near 0, so each scale gives those the most room.
#[derive(Clone, Copy)]
enum Scale {
    Float,
    Integer { largest: f64 },
}

impl Scale {
    /// As a percentage of the width.
    fn position(self, x: f64) -> f64 {
        let from_zero = match self {
            Self::Float => {
                let squeeze = |exponent: f64| (exponent / 4.0).asinh();
                let limit = 1200.0;
                (squeeze(x.abs().log2().clamp(-limit, limit)) / squeeze(limit) + 1.0) / 2.0
            }
            Self::Integer { largest } => x.abs().ln_1p().ln_1p() / largest.ln_1p().ln_1p(),
        };
        50.0 + 50.0 * from_zero.copysign(x)
    }

    /// Every other one is left out on a narrow screen.
    fn ticks(self) -> Vec<(&'static str, f64)> {
        let labels: &[&str] = match self {
            Self::Float => &["-inf", "-1e6", "-1", "-1e-6", "0", "1e-6", "1", "1e6", "inf"],
            Self::Integer { .. } => &["-1e6", "-100", "-10", "-1", "0", "1", "10", "100", "1e6"],
        };
        let at = |label: &str| self.position(label.parse().unwrap_or(f64::NAN));
        let ticks = labels.iter().map(|&label| (label, at(label)));
        ticks.filter(|&(_, at)| (0.0..=100.0).contains(&at)).collect()
    }
}

pub(super) fn render(function: &Function) -> Markup {
    let mut paths: Vec<Vec<&PathRange>> = Vec::new();
    for range in &function.ranges {
        match paths.iter_mut().find(|path| path[0].branches == range.branches) {
            Some(path) => path.push(range),
            None => paths.push(vec![range]),
        }
    }
    html! {
        @if !paths.is_empty() {
            (figure(function, &paths).unwrap_or_default())
            details {
                summary { (counted(paths.len(), "path")) " as text" }
                ol {
                    @for path in &paths {
                        @let spans: Vec<_> = path.iter().map(|range| span(range)).collect();
                        li { code { (spans.join(", ")) } " takes " (route(function, path[0])) }
                    }
                }
            }
        }
    }
}

/// None where the argument is not shown as a number, as for an enum.
fn figure(function: &Function, paths: &[Vec<&PathRange>]) -> Option<Markup> {
    let argument = function.inputs.first()?.args.first()?;
    let ends = |range: &PathRange| Some([range.from.parse::<f64>().ok()?, range.to.parse().ok()?]);
    let all = function.ranges.iter().map(ends).collect::<Option<Vec<_>>>()?;
    let scale = match argument.kind.starts_with('f') {
        true => Scale::Float,
        false => Scale::Integer { largest: all.iter().flatten().fold(10.0, |m, x| x.abs().max(m)) },
    };
    let caption = format!("Which values of {} take which path, by sampling", argument.name);
    Some(html! {
        figure {
            figcaption { (caption) }
            div.plot.dense[paths.len() > 16] role="img" aria-label=(caption) {
                @for (label, at) in scale.ticks() {
                    span style=(format!("left:{at:.1}%")) { (label) }
                }
                @for (index, path) in paths.iter().enumerate() {
                    div data-n=(index + 1) {
                        @for range in path {
                            @let [from, to] = ends(range)?.map(|x| scale.position(x));
                            i style=(format!("left:{:.1}%;width:{:.1}%", from.min(to), (to - from).abs()))
                                title=(span(range)) {}
                        }
                    }
                }
            }
        }
    })
}

fn span(PathRange { from, to, .. }: &PathRange) -> String {
    if from == to { from.clone() } else { format!("{from} to {to}") }
}

fn route(function: &Function, range: &PathRange) -> String {
    let ids: Vec<_> = range.branches.iter().map(|&index| &*function.branches[index].id).collect();
    if ids.is_empty() { "no branch".into() } else { ids.join(" ") }
}
