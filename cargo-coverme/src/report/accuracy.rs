//! The part of report format 1 that describes an `inaccurate` finding, and its phrases.

use serde::{Deserialize, Serialize};

use super::Value;

/// How far one float that a call gave is from what its code would give without rounding error.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Inaccuracy {
    /// Which float it is, for people: `result`, `result.re`, `roots[1]`.
    pub output: String,
    /// Where it is in the finding's input. The first number is 0 for `result`, or else one more
    /// than an index into `outputs`. The others are indices into `parts`.
    pub path: Vec<usize>,
    pub returned: Value,
    /// The nearest float to the precise value.
    pub precise: Value,
    /// The bits of precision in which that value was confirmed.
    pub precision: usize,
    pub ulps: f64,
    pub relative_error: f64,
    /// 16, or 7 if the result or a step on the way to it is a `float`. Then so are the `ulps`.
    pub digits: u32,
    pub digits_lost: u32,
    /// The relative change of the precise value for a relative change of each argument, summed.
    pub condition: f64,
    /// The condition explains the error, so it was reported only for `--ill-conditioned`.
    pub ill_conditioned: bool,
    /// The greatest absolute error at this input that would be no finding.
    pub allowed_error: f64,
    /// The operation at the finding's place, with its operands. The digits were lost there.
    pub operation: String,
    /// The earlier operation whose rounding error it magnified, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rounding: Option<Rounding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plot: Option<ErrorPlot>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Rounding {
    pub operation: String,
    pub file: String,
    pub line: u32,
}

/// The error as one number of the input moves, while the others stay as they are.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct ErrorPlot {
    pub argument: String,
    /// Its value in the finding's input.
    pub at: f64,
    /// Values of that number, which all have one sign, in ascending order. Each comes with the
    /// error in ULPs.
    pub points: Vec<[f64; 2]>,
}

/// `3.5`, `1.2e15`.
fn short(number: f64) -> String {
    if number == 0.0 || (0.01..1e4).contains(&number) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

impl Inaccuracy {
    /// What every view says of it, each sentence after its label.
    pub(crate) fn details(&self) -> Vec<(&'static str, String)> {
        let which =
            if self.output == "result" { String::new() } else { format!(" as {}", self.output) };
        let meaning = match self.ill_conditioned {
            true => "so a slight change of the arguments would do as much harm",
            false => "so the arguments do not explain the error",
        };
        let mut details = vec![
            ("gives", format!("{}{which}", self.returned.text)),
            (
                "precise",
                format!("{} (relative error {})", self.precise.text, short(self.relative_error)),
            ),
            ("condition", format!("{}, {meaning}", short(self.condition))),
        ];
        details.extend(self.rounding.iter().map(|Rounding { operation, file, line }| {
            ("rounded", format!("earlier, in {operation} at {file}:{line}"))
        }));
        details
    }
}
