//! A confirmed inaccuracy as the report holds it.

use super::Limits;
use super::judge::{Judge, Verdict};
use super::operation::ulp;
use crate::engine::{Point, Rank};
use crate::inputs::Scalar;
use crate::report::{ErrorPlot, Finding, FindingKind, Inaccuracy, Input, Rounding, Value};
use crate::supervise::Job;

/// The plot has so many points on each side of the finding, this many to a factor of two.
const PLOT_POINTS: i32 = 48;
const POINTS_PER_DOUBLING: f64 = 1.37;
/// The most work that one plot may take.
const PLOTTING_COST: u64 = 400_000;

/// The error as one argument moves away from `point`. That is the float whose size is the most
/// unusual, since cancellation mostly comes of one number being far larger or smaller than others.
pub(super) fn plot(
    judge: &mut Judge<'_, '_, '_>,
    point: &[Rank],
    output: usize,
    verdict: &Verdict,
) -> Option<ErrorPlot> {
    let layout = judge.recorder.layout();
    let floats = layout.axes.iter().enumerate().filter(|(_, axis)| axis.number.is_float());
    let floats = floats.map(|(at, axis)| (at, axis, axis.value(point[at])));
    let (at, axis, value) = floats
        .filter(|float| float.2 != 0.0)
        .max_by(|a, b| a.2.abs().log2().abs().total_cmp(&b.2.abs().log2().abs()))?;
    let (mut moved, limit) = (Point::from(point), judge.cost() + PLOTTING_COST);
    let mut points = vec![[value, verdict.ulps]];
    for step in (1..=PLOT_POINTS).flat_map(|step| [step, -step]) {
        moved[at] = axis.finite().nearest(value * (f64::from(step) / POINTS_PER_DOUBLING).exp2());
        let argument = axis.value(moved[at]);
        if judge.cost() < limit
            && argument != 0.0
            && points.iter().all(|point| point[0] != argument)
        {
            let ulps = judge.ulps_at(&moved, output, verdict.has_single_ulps);
            points.extend(ulps.map(|ulps| [argument, rounded(ulps)]));
        }
    }
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let pairs = layout.values(point).into_iter().zip(layout.values(&moved));
    let (before, _) = pairs.into_iter().find(|(before, after)| before != after)?;
    let argument = match before.parts.is_empty() {
        true => before.name,
        false => format!("one number of {}", before.name),
    };
    (points.len() > 1).then_some(ErrorPlot { argument, at: value, points })
}

/// To three significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().ok().filter(|value: &f64| value.is_finite()).unwrap_or(value)
}

fn float(value: f64, is_single: bool) -> Value {
    match is_single {
        true => Scalar::F32.value(&(value as f32).to_le_bytes()),
        false => Scalar::F64.value(&value.to_le_bytes()),
    }
}

/// Appends each `float` and `double` in `value`, with its name and its path.
fn add_floats<'v>(
    value: &'v Value,
    name: String,
    path: Vec<usize>,
    into: &mut Vec<(&'v Value, String, Vec<usize>)>,
) {
    for (index, part) in value.parts.iter().enumerate() {
        let name = match &*part.name {
            "" if value.kind == "pointer" && value.parts.len() == 1 => name.clone(),
            "" if value.kind == Value::READ => format!("number {} of {name}", index + 1),
            "" => format!("{name}[{index}]"),
            field => format!("{name}.{field}"),
        };
        add_floats(part, name, [&path[..], &[index]].concat(), into);
    }
    if matches!(&*value.kind, "f32" | "f64") {
        into.push((value, name, path));
    }
}

/// Why a maintainer may not count a true error as a fault.
fn doubt(verdict: &Verdict, input: &Input, accuracy: &Inaccuracy) -> Option<&'static str> {
    let least_digits_lost = if verdict.has_single_ulps { 5 } else { 6 };
    let error = (verdict.returned - verdict.precise).abs();
    let name = accuracy.output.to_lowercase();
    if accuracy.ill_conditioned {
        None
    } else if accuracy.digits_lost < least_digits_lost {
        Some("most of the digits are still right")
    } else if verdict.is_of_scale {
        Some("it needs arguments of very different sizes, and the error is small beside them")
    } else if error < 1e4 * ulp(input.largest_result(), verdict.has_single_ulps) {
        Some("the error is small beside the call's other results")
    } else if name.ends_with("err") || name.ends_with("error") {
        Some("by its name, this number is only an estimate of an error")
    } else {
        None
    }
}

/// `None` unless the trial of the input gave the very float that was judged.
pub(super) fn of(
    job: &Job<'_>,
    limits: Limits,
    (point, input, output): (&[Rank], &Input, usize),
    verdict: &Verdict,
    plot: Option<ErrorPlot>,
) -> Option<Finding> {
    let returned = float(verdict.returned, verdict.is_single);
    let mut floats = Vec::new();
    input
        .result
        .iter()
        .for_each(|result| add_floats(result, "result".into(), vec![0], &mut floats));
    for (at, written) in input.outputs.iter().enumerate() {
        add_floats(written, written.name.clone(), vec![at + 1], &mut floats);
    }
    let mut likeliest_first = floats.get(output).into_iter().chain(&floats);
    let (_, name, path) = likeliest_first.find(|float| float.0.bits == returned.bits)?.clone();

    let explained = verdict.explained_ulps.max(1.0);
    let allowed_ulps = limits.max_ulp as f64 * if limits.ill_conditioned { 1.0 } else { explained };
    let unit = ulp(verdict.precise, verdict.has_single_ulps);
    let rounding = (verdict.source != verdict.culprit).then(|| {
        let place = verdict.source.place.clone().map(|(path, line, _)| (path, line));
        let (path, line) = place.unwrap_or_else(|| job.place_of_entry());
        Rounding {
            operation: verdict.source.text.clone(),
            file: job.session.file_name(&path),
            line,
        }
    });
    let accuracy = Inaccuracy {
        output: name,
        path,
        returned,
        precise: float(verdict.precise, verdict.is_single),
        precision: verdict.bits,
        ulps: rounded(verdict.ulps),
        relative_error: rounded(verdict.relative_error),
        digits: verdict.digits() as u32,
        digits_lost: verdict.digits_lost().round() as u32,
        condition: rounded(verdict.condition),
        ill_conditioned: verdict.ulps <= limits.max_ulp.max(1) as f64 * explained,
        allowed_error: rounded((allowed_ulps.max(2.0 * verdict.doubt_ulps) * unit).min(f64::MAX)),
        operation: verdict.culprit.text.clone(),
        rounding,
        plot,
    };
    let Inaccuracy { digits, digits_lost, operation, .. } = &accuracy;
    let message = match digits_lost {
        0 => format!("an error of {} ULPs is made at {operation}", accuracy.ulps),
        _ if digits_lost == digits => format!("all {digits} digits are lost at {operation}"),
        _ => format!("{digits_lost} of {digits} digits are lost at {operation}"),
    };
    let place = verdict.line().unwrap_or_else(|| job.place_of_entry());
    Some(Finding {
        column: verdict.culprit.place.as_ref().map_or(0, |place| place.2),
        doubt: doubt(verdict, input, &accuracy).map(str::to_owned),
        accuracy: Some(Box::new(accuracy)),
        ..job.finding(FindingKind::Inaccurate, place, message, point)
    })
}
