//! For an `inaccurate` finding: its figures, and a plot of the error against one argument.

use maud::{Markup, html};

use crate::report::words::printable;
use crate::report::{ErrorPlot, Inaccuracy};

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 130.0;
/// The room for labels at the left and below, and half a label's room at the other two sides.
const LEFT: f64 = 28.0;
const BELOW: f64 = 18.0;
const MARGIN: f64 = 8.0;
const MOST_TICKS: f64 = 6.0;

pub(super) fn render(accuracy: &Inaccuracy) -> Markup {
    html! {
        @for (label, text) in accuracy.details() {
            div { span.dim { (label) " " } (printable(&text)) }
        }
        @if let Some(plot) = &accuracy.plot { (figure(plot, accuracy.digits).unwrap_or_default()) }
    }
}

/// The argument's axis is logarithmic, and runs from its least size to its greatest.
fn figure(plot: &ErrorPlot, digits: u32) -> Option<Markup> {
    let power = |argument: f64| argument.abs().log10();
    let ends = [plot.points.first()?, plot.points.last()?].map(|point| power(point[0]));
    let (low, high) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
    if !(low < high && (high - low).is_finite() && digits > 0) {
        return None;
    }
    let x = |power: f64| LEFT + (power - low) / (high - low) * (WIDTH - LEFT - 3.0 * MARGIN);
    let y = |lost: f64| {
        let share = lost.clamp(0.0, digits.into()) / f64::from(digits);
        MARGIN + (1.0 - share) * (HEIGHT - BELOW - MARGIN)
    };
    let step = ((high - low) / MOST_TICKS).ceil() as usize;
    let ticks = (low.ceil() as i32..=high.floor() as i32).step_by(step.max(1));
    let sign = if plot.at < 0.0 { "-" } else { "" };
    let caption =
        format!("Digits lost, as {} moves away from this input", printable(&plot.argument));
    let at = |position: f64| format!("{position:.1}");
    Some(html! {
        figure {
            figcaption { (caption) }
            svg viewBox=(format!("0 0 {WIDTH} {HEIGHT}")) role="img" aria-label=(caption)
                style=(format!("width:100%;max-width:{WIDTH}px;font-size:11px;fill:var(--dim)")) {
                @for lost in [0, digits / 2, digits] {
                    @let level = at(y(lost.into()));
                    line x1=(LEFT) x2=(WIDTH) y1=(level) y2=(level) style="stroke:var(--rule)" {}
                    text x=(LEFT - 6.0) y=(level) dy="4" text-anchor="end" { (lost) }
                }
                @for tick in ticks {
                    text x=(at(x(tick.into()))) y=(HEIGHT - 2.0) text-anchor="middle" {
                        (sign) "1e" (tick)
                    }
                }
                @for &[argument, ulps] in &plot.points {
                    @let is_found = argument == plot.at;
                    circle cx=(at(x(power(argument)))) cy=(at(y(ulps.log10())))
                        r=(if is_found { 4 } else { 2 })
                        style=(if is_found { "fill:var(--fault)" } else { "fill:var(--link)" }) {}
                }
            }
        }
    })
}
