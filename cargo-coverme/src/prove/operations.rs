//! What each instruction and intrinsic computes. `None` means any value, and so does every case
//! that LLVM leaves undefined.

use super::term::{Op, Term, Terms, ones};

/// The value of an instruction that neither touches memory nor calls.
pub(super) fn instruction(t: &mut Terms, name: &str, width: u32, args: &[Term]) -> Option<Term> {
    let (name, detail) = name.split_once('.').unwrap_or((name, ""));
    Some(match (name, args) {
        ("add" | "sub" | "mul", &[a, b]) => {
            let mut result = t.binary(wrapping(name)?, a, b);
            for promise in detail.split_terminator('.') {
                let broken = overflows(t, name, promise == "nsw", a, b)?;
                let any = t.any(width);
                result = t.choose(broken, any, result);
            }
            result
        }
        ("and", &[a, b]) => t.and(a, b),
        ("or", &[a, b]) => t.or(a, b),
        ("xor", &[a, b]) => t.binary("bvxor", a, b),
        ("shl", &[a, b]) if detail.is_empty() => shift(t, "bvshl", a, b),
        ("lshr", &[a, b]) => shift(t, "bvlshr", a, b),
        ("ashr", &[a, b]) => shift(t, "bvashr", a, b),
        ("udiv", &[a, b]) => divide(t, "bvudiv", false, a, b),
        ("urem", &[a, b]) => divide(t, "bvurem", false, a, b),
        ("sdiv", &[a, b]) if width <= 128 => divide(t, "bvsdiv", true, a, b),
        ("srem", &[a, b]) if width <= 128 => divide(t, "bvsrem", true, a, b),
        ("icmp", &[a, b]) => compare_integers(t, detail, a, b)?,
        ("select", &[condition, yes, no]) => t.choose(condition, yes, no),
        ("trunc" | "zext" | "ptrtoint" | "inttoptr" | "bitcast" | "freeze", &[a]) => {
            t.resize(a, width, false)
        }
        ("sext", &[a]) => t.resize(a, width, true),
        ("extract", &[whole, low]) => t.extract(whole, t.value(low)? as u32, width),
        ("insert", &[whole, part, low]) => t.insert(whole, part, t.value(low)? as u32),
        ("address", [base, steps @ ..]) if width == 64 => {
            steps.chunks(2).fold(*base, |address, step| {
                let index = t.resize(step[0], 64, true);
                let offset = t.binary("bvmul", index, step[1]);
                t.binary("bvadd", address, offset)
            })
        }
        ("fneg", &[a]) => {
            let sign = t.like(a, 1 << (width - 1));
            t.binary("bvxor", a, sign)
        }
        ("fadd", _) => t.make(Op::Float("fp.add RNE"), width, args),
        ("fsub", _) => t.make(Op::Float("fp.sub RNE"), width, args),
        ("fmul", _) => t.make(Op::Float("fp.mul RNE"), width, args),
        ("fdiv", _) => t.make(Op::Float("fp.div RNE"), width, args),
        ("fpext" | "fptrunc", _) => t.make(Op::Convert, width, args),
        ("sitofp", _) => t.make(Op::FromInteger { signed: true }, width, args),
        ("uitofp", _) => t.make(Op::FromInteger { signed: false }, width, args),
        ("fptosi" | "fptoui", &[a]) => {
            let any = t.any(width);
            truncate(t, a, name == "fptosi", any)?
        }
        ("fcmp", &[a, b]) => compare_floats(t, detail, a, b)?,
        _ => return None,
    })
}

/// The value of `llvm.NAME`, or of the C function with the same meaning.
pub(super) fn intrinsic(t: &mut Terms, name: &str, width: u32, args: &[Term]) -> Option<Term> {
    let (name, detail) = name.split_once('.').unwrap_or((name, ""));
    let round = |t: &mut Terms, how| t.make(Op::Float(how), width, args);
    if args.iter().any(|&arg| t[arg].width > 128) {
        return None;
    }
    Some(match (name, args) {
        ("expect", &[a, ..]) => a,
        ("fabs", &[a]) => {
            let magnitude = t.like(a, ones(width - 1));
            t.and(a, magnitude)
        }
        ("copysign", &[a, b]) => {
            let sign = t.extract(b, width - 1, 1);
            t.insert(a, sign, width - 1)
        }
        ("sqrt", [_]) => round(t, "fp.sqrt RNE"),
        ("floor", [_]) => round(t, "fp.roundToIntegral RTN"),
        ("ceil", [_]) => round(t, "fp.roundToIntegral RTP"),
        ("trunc", [_]) => round(t, "fp.roundToIntegral RTZ"),
        ("rint" | "nearbyint" | "roundeven", [_]) => round(t, "fp.roundToIntegral RNE"),
        ("is", &[a, classes]) if detail.starts_with("fpclass") => classify(t, a, t.value(classes)?),
        ("fptosi" | "fptoui", &[a]) if detail.starts_with("sat") && width <= 128 => {
            let signed = name == "fptosi";
            let most = ones(width - u32::from(signed));
            let (zero, least, most) =
                (t.constant(width, 0), t.constant(width, !most), t.constant(width, most));
            let negative = t.extract(a, t[a].width - 1, 1);
            let (nan, limit) =
                (t.make(Op::Test("fp.isNaN"), 1, &[a]), t.choose(negative, least, most));
            let outside = t.choose(nan, zero, limit);
            truncate(t, a, signed, outside)?
        }
        ("smin" | "smax" | "umin" | "umax", &[a, b]) => {
            let less = t.compare(if name.starts_with('s') { "bvslt" } else { "bvult" }, a, b);
            if name.ends_with("min") { t.choose(less, a, b) } else { t.choose(less, b, a) }
        }
        // The flag makes a count of zero undefined.
        ("ctlz" | "cttz", &[a, flag]) => {
            let (any, all) = (t.any(width), t.like(a, width.into()));
            let of_zero = t.choose(flag, any, all);
            (0..width).rev().fold(of_zero, |further, count| {
                let bit = t.extract(a, if name == "cttz" { count } else { width - 1 - count }, 1);
                let count = t.like(a, count.into());
                t.choose(bit, count, further)
            })
        }
        // A pair of the result and, in the next word, the flag.
        (_, &[a, b]) if detail.starts_with("with.overflow") && width == 2 * t[a].width => {
            let (sign, name) = name.split_at(1);
            let result = t.binary(wrapping(name)?, a, b);
            let flag = overflows(t, name, sign == "s", a, b)?;
            let flag = t.resize(flag, width / 2, false);
            t.concat(flag, result)
        }
        _ => return None,
    })
}

/// Whether the result can depend on the rounding mode, or on how subnormals are treated.
pub(super) fn depends_on_mode(name: &str) -> bool {
    let name = name.split('.').next().unwrap_or(name);
    // `is` is `is.fpclass`. The `f` takes in arithmetic, `fcmp`, the `fp` conversions and `floor`.
    name.ends_with("tofp")
        || ["sqrt", "ceil", "rint", "nearbyint", "is"].contains(&name)
        || (name.starts_with('f') && !["fneg", "fabs", "freeze"].contains(&name))
}

fn wrapping(name: &str) -> Option<&'static str> {
    ["bvadd", "bvsub", "bvmul"].into_iter().find(|known| known[2..] == *name)
}

fn overflows(t: &mut Terms, name: &str, signed: bool, a: Term, b: Term) -> Option<Term> {
    let width = t[a].width;
    let wide = if name == "mul" { 2 * width } else { width + 1 };
    let (a, b) = (t.resize(a, wide, signed), t.resize(b, wide, signed));
    let exact = t.binary(wrapping(name)?, a, b);
    let kept = t.extract(exact, 0, width);
    let kept = t.resize(kept, wide, signed);
    let fits = t.compare("=", exact, kept);
    Some(t.not(fits))
}

fn shift(t: &mut Terms, name: &'static str, a: Term, count: Term) -> Term {
    let width = t[a].width;
    let limit = t.like(count, width.into());
    let (defined, result, any) =
        (t.compare("bvult", count, limit), t.binary(name, a, count), t.any(width));
    t.choose(defined, result, any)
}

fn divide(t: &mut Terms, name: &'static str, signed: bool, a: Term, b: Term) -> Term {
    let width = t[a].width;
    let mut undefined = t.equals(b, 0);
    if signed {
        let (least, minus_one) = (t.equals(a, 1 << (width - 1)), t.equals(b, u128::MAX));
        let overflow = t.and(least, minus_one);
        undefined = t.or(undefined, overflow);
    }
    let (any, result) = (t.any(width), t.binary(name, a, b));
    t.choose(undefined, any, result)
}

fn compare_integers(t: &mut Terms, predicate: &str, a: Term, b: Term) -> Option<Term> {
    let less = if predicate.starts_with('s') { "bvslt" } else { "bvult" };
    let (test, negated) = match predicate.trim_start_matches(['s', 'u']) {
        relation @ ("eq" | "ne") => (t.compare("=", a, b), relation == "ne"),
        relation @ ("lt" | "ge") => (t.compare(less, a, b), relation == "ge"),
        relation @ ("gt" | "le") => (t.compare(less, b, a), relation == "le"),
        _ => return None,
    };
    Some(if negated { t.not(test) } else { test })
}

fn compare_floats(t: &mut Terms, predicate: &str, a: Term, b: Term) -> Option<Term> {
    let mut test = |name, args: &[Term]| t.make(Op::Test(name), 1, args);
    let opposite = match predicate {
        "oeq" => return Some(test("fp.eq", &[a, b])),
        "olt" => return Some(test("fp.lt", &[a, b])),
        "ole" => return Some(test("fp.leq", &[a, b])),
        "ogt" => return Some(test("fp.lt", &[b, a])),
        "oge" => return Some(test("fp.leq", &[b, a])),
        "one" | "uno" => {
            let ways = match predicate {
                "one" => [test("fp.lt", &[a, b]), test("fp.lt", &[b, a])],
                _ => [test("fp.isNaN", &[a]), test("fp.isNaN", &[b])],
            };
            return Some(t.either(ways));
        }
        "une" => "oeq",
        "uge" => "olt",
        "ugt" => "ole",
        "ule" => "ogt",
        "ult" => "oge",
        "ueq" => "one",
        "ord" => "uno",
        _ => return None,
    };
    compare_floats(t, opposite, a, b).map(|holds| t.not(holds))
}

/// A float constant as wide as `like`.
fn float(t: &mut Terms, like: Term, value: f64) -> Term {
    let single = t[like].width == 32;
    t.like(like, if single { (value as f32).to_bits().into() } else { value.to_bits().into() })
}

/// `a` rounded towards zero if that surely fits an integer as wide as `outside`, else `outside`.
fn truncate(t: &mut Terms, a: Term, signed: bool, outside: Term) -> Option<Term> {
    let width = t[outside].width;
    let end = 2f64.powi(i32::try_from(width - u32::from(signed)).ok().filter(|&n| n <= 128)?);
    let (low, high) = (float(t, a, if signed { -end } else { -1.0 }), float(t, a, end));
    let above = compare_floats(t, if signed && end < 1e38 { "oge" } else { "ogt" }, a, low)?;
    let below = compare_floats(t, "olt", a, high)?;
    let (fits, result) = (t.and(above, below), t.make(Op::ToInteger { signed }, width, &[a]));
    Some(t.choose(fits, result, outside))
}

/// `llvm.is.fpclass`: the classes are signalling and quiet NaN, then from -inf up to +inf.
fn classify(t: &mut Terms, a: Term, classes: u128) -> Term {
    let width = t[a].width;
    let normal: u128 = 1 << if width == 32 { 23 } else { 52 };
    let (sign, infinity) = (1 << (width - 1), ones(width - 1) & !(normal - 1));
    let quiet = infinity + normal / 2;
    let magnitudes = [(0, 0), (1, normal - 1), (normal, infinity - 1), (infinity, infinity)];
    let mut ranges = Vec::new();
    for (class, (low, high)) in
        [(infinity + 1, quiet - 1), (quiet, sign - 1)].into_iter().enumerate()
    {
        ranges.extend([(class, low, high), (class, sign | low, sign | high)]);
    }
    for (step, (low, high)) in magnitudes.into_iter().enumerate() {
        ranges.extend([(6 + step, low, high), (5 - step, sign | low, sign | high)]);
    }
    let wanted = ranges.into_iter().filter(|&(class, ..)| classes >> class & 1 == 1);
    let inside: Vec<Term> = wanted
        .map(|(_, low, high)| {
            let (start, count) = (t.like(a, low), t.like(a, high - low + 1));
            let offset = t.binary("bvsub", a, start);
            t.compare("bvult", offset, count)
        })
        .collect();
    t.either(inside)
}
