//! What callers promise about a function's arguments. Every input that we try keeps it.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::Deserialize;

use super::scalar::{Scalar, parse_float, parse_integer};
use crate::build::one_or_several;
use crate::engine::{Axis, Number};
use crate::float::x87;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Contract {
    pub skip: Option<bool>,
    /// For every float argument that does not say otherwise.
    pub finite: Option<bool>,
    /// Whether the rounding mode is searched. By default it is if the code asks for it.
    pub rounding: Option<bool>,
    /// Whether the function states a property, whatever its comments say.
    pub property: Option<bool>,
    #[serde(deserialize_with = "one_or_several")]
    pub requires: Vec<String>,
    #[serde(deserialize_with = "one_or_several")]
    pub ensures: Vec<String>,
    /// By parameter, or by a field of one: `p.x`.
    pub args: BTreeMap<String, Rules>,
    /// For each generic parameter of a Rust function, the types to search it at.
    pub instances: BTreeMap<String, Vec<Literal>>,
}

/// What a contract says about one argument.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Rules {
    pub range: Option<Range>,
    pub finite: Option<bool>,
    pub value: Option<Literal>,
    /// All the elements of an array.
    pub values: Option<Vec<Literal>>,
    /// A count, a range of counts, or the name of the parameter that holds it.
    pub length: Option<Literal>,
    /// Whether a pointer may be null.
    pub null: Option<bool>,
}

impl Contract {
    /// Refuses a table in which some rules would have to be ignored.
    pub fn check(&self) -> Result<(), String> {
        for (name, rules) in &self.args {
            let given = [rules.range.is_some(), rules.value.is_some(), rules.values.is_some()];
            if given.into_iter().filter(|&is_given| is_given).count() > 1 {
                return Err(format!("`{name}` takes only one of `range`, `value` and `values`"));
            }
            if name.contains('.') && rules.null.is_some() {
                return Err(format!("`{name}` is a field, so it takes no `null`"));
            }
            if name.contains('.') && (rules.length.is_some() || rules.values.is_some()) {
                return Err(format!("`{name}` is a field, so it takes no `length` or `values`"));
            }
        }
        Ok(())
    }

    /// Adds the rules of `later`, which win where both set the same key.
    pub fn extend(&mut self, later: &Self) {
        self.skip = later.skip.or(self.skip);
        self.finite = later.finite.or(self.finite);
        self.property = later.property.or(self.property);
        self.rounding = later.rounding.or(self.rounding);
        for (name, new) in &later.args {
            let old = self.args.remove(name).unwrap_or_default();
            let new = new.clone();
            let sets_values = new.range.is_some() || new.value.is_some() || new.values.is_some();
            let values = if sets_values { &new } else { &old };
            let rules = Rules {
                finite: new.finite.or(old.finite),
                null: new.null.or(old.null),
                length: new.length.clone().or(old.length.clone()),
                ..values.clone()
            };
            self.args.insert(name.clone(), rules);
        }
    }
}

/// A number, a truth value or a name, kept as text until its type is known.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub(crate) struct Literal(pub String);

impl TryFrom<serde_json::Value> for Literal {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        match value {
            serde_json::Value::String(text) => Ok(Self(text)),
            serde_json::Value::Number(_) | serde_json::Value::Bool(_) => {
                Ok(Self(value.to_string()))
            }
            _ => Err("expected a number or a string (inf and nan need quotes)"),
        }
    }
}

/// `LO..HI`, both included. Either may be left out.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Range {
    pub text: String,
    /// Each as a float, and as the nearest integer within the range.
    low: (f64, i128),
    high: (f64, i128),
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (low, high) = text
            .split_once("..")
            .ok_or_else(|| format!("`{text}` is not a range; write LO..HI, such as 0..1.5"))?;
        let bound = |text: &str, missing: f64, inward: fn(f64) -> f64| {
            let text = text.trim().replace('\u{2212}', "-");
            let value = if text.is_empty() { Some(missing) } else { parse_float(&text) };
            let value = value.filter(|value| !value.is_nan());
            let value = value.ok_or_else(|| format!("`{text}` is not a number, such as -1.5e3"))?;
            Ok::<_, String>((value, parse_integer(&text).unwrap_or(inward(value) as i128)))
        };
        let low = bound(low, f64::NEG_INFINITY, f64::ceil)?;
        let high = bound(high.strip_prefix('=').unwrap_or(high), f64::INFINITY, f64::floor)?;
        if low.0 > high.0 {
            return Err(format!("the range {text} is empty; put the lesser end first"));
        }
        Ok(Self { text: text.to_owned(), low, high })
    }
}

impl TryFrom<String> for Range {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Range {
    pub(super) fn integers(&self) -> (i128, i128) {
        (self.low.1, self.high.1)
    }

    /// The axes of `scalar`, cut down to this range.
    pub(super) fn restrict(&self, scalar: &Scalar) -> Result<Vec<Axis>, String> {
        if matches!(scalar, Scalar::Enum { .. }) {
            return Err("an enum takes a `value`, not a range".to_owned());
        }
        let mut axes = scalar.axes();
        let Axis { number, low, high } = axes[0];
        let (from, to) = if *scalar == Scalar::F80 {
            // An end that falls between two folded numbers is rounded inwards.
            let [(from, above), (to, below)] =
                [self.low.0, self.high.0].map(|end| x87::fold(x87::widen(end.to_bits(), 0)));
            let from = number.rank(from) + u64::from(above != 0 && self.low.0 > 0.0);
            let to = number.rank(to) - u64::from(below != 0 && self.high.0 < 0.0);
            (i128::from(from), i128::from(to))
        } else if number.is_float() {
            // A float's ends are rounded inwards, unless that would leave nothing.
            let (from, to) = (number.nearest(self.low.0), number.nearest(self.high.0));
            let inner_from = from + u64::from(number.value(from) < self.low.0);
            let inner_to = to - u64::from(number.value(to) > self.high.0);
            let (from, to) = if inner_from <= inner_to {
                (inner_from, inner_to)
            } else {
                (from.min(to), from.max(to))
            };
            (i128::from(from), i128::from(to))
        } else {
            let zero = if number == Number::Signed { 1 << 63 } else { 0 };
            (self.low.1.saturating_add(zero), self.high.1.saturating_add(zero))
        };
        let (from, to) = (from.max(low.into()), to.min(high.into()));
        if from > to {
            return Err(format!("no {} is in the range {}", scalar.kind(), self.text));
        }
        axes[0] = Axis { number, low: from as u64, high: to as u64 };
        // The further bits of a wide type would carry it past the ends.
        for axis in &mut axes[1..] {
            let zero = axis.number.rank(0);
            (axis.low, axis.high) = (zero, zero);
        }
        Ok(axes)
    }
}
