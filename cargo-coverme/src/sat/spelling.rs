//! How SMT-LIB spells sorts, rounding modes and values. Its parser uses this, and so does the
//! printing of models for both input languages.

use super::term::{Mode, Sort};

const MODE_NAMES: [(&str, &str); 5] = [
    ("RNE", "roundNearestTiesToEven"),
    ("RNA", "roundNearestTiesToAway"),
    ("RTP", "roundTowardPositive"),
    ("RTN", "roundTowardNegative"),
    ("RTZ", "roundTowardZero"),
];

pub(super) fn mode_named(name: &str) -> Option<Mode> {
    let index = MODE_NAMES.iter().position(|&(short, long)| name == short || name == long)?;
    Some(Mode::ALL[index])
}

/// The words that SMT-LIB reserves, as far as an expression could use them as names.
const RESERVED: &str = "BINARY DECIMAL HEXADECIMAL NUMERAL STRING assert echo exists exit forall \
                        lambda let match par pop push reset";
/// The functions of the logic, likewise, and two reserved words that Z3 refuses even in bars.
const TAKEN: &str = "NaN and distinct fp ite not or to_fp to_fp_unsigned xor _ as";

/// The symbol for a variable of an expression. Bars make a symbol of a reserved word, but `|RNE|`
/// is still `RNE`. So a name that is taken gets a mark, which no other variable can have.
pub(super) fn symbol(name: &str) -> String {
    let is_among = |words: &str| words.split(' ').any(|word| word == name);
    if is_among(TAKEN) || mode_named(name).is_some() {
        format!("{name}!")
    } else if is_among(RESERVED) || !name.is_ascii() {
        format!("|{name}|")
    } else {
        name.to_owned()
    }
}

pub(super) fn sort_name(sort: Sort) -> &'static str {
    match sort {
        Sort::Bool => "Bool",
        Sort::RoundingMode => "RoundingMode",
        Sort::Float32 => "(_ FloatingPoint 8 24)",
        Sort::Float64 => "(_ FloatingPoint 11 53)",
    }
}

pub(super) fn literal(sort: Sort, value: f64) -> String {
    let (exponent, significand) = sort.widths();
    let bits = match sort {
        Sort::Bool => return (value == 1.0).to_string(),
        Sort::RoundingMode => return MODE_NAMES[value as usize].1.into(),
        _ if value.is_nan() => return format!("(_ NaN {exponent} {significand})"),
        Sort::Float32 => format!("{:032b}", (value as f32).to_bits()),
        Sort::Float64 => format!("{:064b}", value.to_bits()),
    };
    let (exponent, fraction) = bits[1..].split_at(exponent as usize);
    format!("(fp #b{} #b{exponent} #b{fraction})", &bits[..1])
}
