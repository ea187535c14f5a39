//! What each instruction and intrinsic computes. `None` means any value, and so does every case
//! that LLVM leaves undefined.

use super::opcode::{
    Arithmetic, FloatPredicate, FloatRelation, IntegerPredicate, Intrinsic, Operation,
};
use super::smt::{BitOp, Comparison, FloatOp, FloatTest};
use super::term::{Op, Term, Terms, ones};

/// The value of an instruction that neither touches memory nor calls.
pub(super) fn instruction(
    t: &mut Terms,
    operation: Operation,
    width: u32,
    args: &[Term],
) -> Option<Term> {
    if width == 0 || args.iter().any(|&arg| t[arg].width == 0) {
        return None;
    }
    let (one, two) = (exactly::<1>(args).map(|[a]| a), exactly::<2>(args));
    let binary = |t: &mut Terms, op| two.map(|[a, b]| t.binary(op, a, b));
    Some(match operation {
        Operation::Arithmetic { kind, no_signed_wrap, no_unsigned_wrap } => {
            let [a, b] = two?;
            let mut result = t.binary(wrapping(kind), a, b);
            for (is_undefined, signed) in [(no_signed_wrap, true), (no_unsigned_wrap, false)] {
                if is_undefined {
                    let overflow = overflows(t, kind, signed, a, b);
                    let any = t.any(width);
                    result = t.choose(overflow, any, result);
                }
            }
            result
        }
        Operation::And => binary(t, BitOp::And)?,
        Operation::Or => binary(t, BitOp::Or)?,
        Operation::Xor => binary(t, BitOp::Xor)?,
        Operation::ShiftLeft => shift(t, BitOp::ShiftLeft, two?),
        Operation::ShiftRight { signed: false } => shift(t, BitOp::LogicalShiftRight, two?),
        Operation::ShiftRight { signed: true } => shift(t, BitOp::ArithmeticShiftRight, two?),
        Operation::Divide { signed: true } | Operation::Remainder { signed: true }
            if width > 128 =>
        {
            return None;
        }
        Operation::Divide { signed: false } => divide(t, BitOp::UnsignedDivide, false, two?),
        Operation::Divide { signed: true } => divide(t, BitOp::SignedDivide, true, two?),
        Operation::Remainder { signed: false } => divide(t, BitOp::UnsignedRemainder, false, two?),
        Operation::Remainder { signed: true } => divide(t, BitOp::SignedRemainder, true, two?),
        Operation::CompareIntegers(predicate) => compare_integers(t, predicate, two?),
        Operation::Select => {
            let [condition, yes, no] = exactly(args)?;
            t.choose(condition, yes, no)
        }
        Operation::Resize { signed } => t.resize(one?, width, signed),
        Operation::Extract => {
            let [whole, low] = two?;
            t.extract(whole, t.value(low)? as u32, width)
        }
        Operation::Insert => {
            let [whole, part, low] = exactly(args)?;
            t.insert(whole, part, t.value(low)? as u32)
        }
        Operation::Address => {
            let (base, steps) = args.split_first().filter(|_| width == 64)?;
            steps.chunks(2).fold(*base, |address, step| {
                let index = t.resize(step[0], 64, true);
                let offset = t.binary(BitOp::Multiply, index, step[1]);
                t.binary(BitOp::Add, address, offset)
            })
        }
        Operation::FloatNegate => {
            let sign = t.like(one?, 1 << (width - 1));
            t.binary(BitOp::Xor, one?, sign)
        }
        Operation::FloatAdd => t.make(Op::Float(FloatOp::Add), width, args),
        Operation::FloatSubtract => t.make(Op::Float(FloatOp::Subtract), width, args),
        Operation::FloatMultiply => t.make(Op::Float(FloatOp::Multiply), width, args),
        Operation::FloatDivide => t.make(Op::Float(FloatOp::Divide), width, args),
        Operation::FloatToFloat => t.make(Op::Convert, width, args),
        Operation::IntegerToFloat { signed } => t.make(Op::FromInteger { signed }, width, args),
        Operation::FloatToInteger { signed } => {
            let (a, any) = (one?, t.any(width));
            truncate(t, a, signed, any)?
        }
        Operation::CompareFloats(FloatPredicate { relation, negated }) => {
            let holds = compare_floats(t, relation, two?);
            if negated { t.not(holds) } else { holds }
        }
    })
}

/// The value of an intrinsic, or of the C function with the same meaning.
pub(super) fn intrinsic(
    t: &mut Terms,
    intrinsic: Intrinsic,
    width: u32,
    args: &[Term],
) -> Option<Term> {
    if args.iter().any(|&arg| t[arg].width > 128) {
        return None;
    }
    let (one, two) = (exactly::<1>(args).map(|[a]| a), exactly::<2>(args));
    let unary = |t: &mut Terms, op| one.map(|a| t.make(Op::Float(op), width, &[a]));
    Some(match intrinsic {
        Intrinsic::Expect => *args.first()?,
        Intrinsic::Fabs => {
            let magnitude = t.like(one?, ones(width - 1));
            t.and(one?, magnitude)
        }
        Intrinsic::CopySign => {
            let [a, b] = two?;
            let sign = t.extract(b, width - 1, 1);
            t.insert(a, sign, width - 1)
        }
        Intrinsic::Sqrt => unary(t, FloatOp::SquareRoot)?,
        Intrinsic::Floor => unary(t, FloatOp::Floor)?,
        Intrinsic::Ceil => unary(t, FloatOp::Ceiling)?,
        Intrinsic::Trunc => unary(t, FloatOp::Truncate)?,
        Intrinsic::Rint | Intrinsic::RoundEven => unary(t, FloatOp::RoundToEven)?,
        Intrinsic::IsFloatClass => {
            let [a, classes] = two?;
            classify(t, a, t.value(classes)?)
        }
        Intrinsic::SaturatingToInteger { signed } => {
            let a = one.filter(|_| width <= 128)?;
            let most = ones(width - u32::from(signed));
            let (zero, least, most) =
                (t.constant(width, 0), t.constant(width, !most), t.constant(width, most));
            let negative = t.extract(a, t[a].width - 1, 1);
            let (nan, limit) =
                (t.make(Op::Test(FloatTest::IsNan), 1, &[a]), t.choose(negative, least, most));
            let outside = t.choose(nan, zero, limit);
            truncate(t, a, signed, outside)?
        }
        Intrinsic::Minimum { signed } => {
            let [a, b] = two?;
            let less = t.compare(Comparison::less(signed), a, b);
            t.choose(less, a, b)
        }
        Intrinsic::Maximum { signed } => {
            let [a, b] = two?;
            let less = t.compare(Comparison::less(signed), a, b);
            t.choose(less, b, a)
        }
        Intrinsic::LeadingZeros | Intrinsic::TrailingZeros => {
            let [a, zero_is_undefined] = two?;
            let from_lowest = intrinsic == Intrinsic::TrailingZeros;
            let (any, all) = (t.any(width), t.like(a, width.into()));
            let of_zero = t.choose(zero_is_undefined, any, all);
            (0..width).rev().fold(of_zero, |further, count| {
                let bit = t.extract(a, if from_lowest { count } else { width - 1 - count }, 1);
                let count = t.like(a, count.into());
                t.choose(bit, count, further)
            })
        }
        // The value is a pair: the result in the low half, and the overflow flag in the high half.
        Intrinsic::WithOverflow { kind, signed } => {
            let [a, b] = two.filter(|&[a, _]| width == 2 * t[a].width)?;
            let result = t.binary(wrapping(kind), a, b);
            let flag = overflows(t, kind, signed, a, b);
            let flag = t.resize(flag, width / 2, false);
            t.concat(flag, result)
        }
    })
}

/// The arguments as an array, if there are exactly `N` of them.
fn exactly<const N: usize>(args: &[Term]) -> Option<[Term; N]> {
    args.try_into().ok()
}

fn wrapping(kind: Arithmetic) -> BitOp {
    match kind {
        Arithmetic::Add => BitOp::Add,
        Arithmetic::Subtract => BitOp::Subtract,
        Arithmetic::Multiply => BitOp::Multiply,
    }
}

fn overflows(t: &mut Terms, kind: Arithmetic, signed: bool, a: Term, b: Term) -> Term {
    let width = t[a].width;
    let wide = if kind == Arithmetic::Multiply { 2 * width } else { width + 1 };
    let (a, b) = (t.resize(a, wide, signed), t.resize(b, wide, signed));
    let exact = t.binary(wrapping(kind), a, b);
    let kept = t.extract(exact, 0, width);
    let kept = t.resize(kept, wide, signed);
    let fits = t.compare(Comparison::Equal, exact, kept);
    t.not(fits)
}

fn shift(t: &mut Terms, op: BitOp, [a, count]: [Term; 2]) -> Term {
    let width = t[a].width;
    let limit = t.like(count, width.into());
    let (defined, result, any) =
        (t.compare(Comparison::UnsignedLess, count, limit), t.binary(op, a, count), t.any(width));
    t.choose(defined, result, any)
}

fn divide(t: &mut Terms, op: BitOp, signed: bool, [a, b]: [Term; 2]) -> Term {
    let width = t[a].width;
    let mut undefined = t.equals(b, 0);
    if signed {
        let (least, minus_one) = (t.equals(a, 1 << (width - 1)), t.equals(b, u128::MAX));
        let overflow = t.and(least, minus_one);
        undefined = t.or(undefined, overflow);
    }
    let (any, result) = (t.any(width), t.binary(op, a, b));
    t.choose(undefined, any, result)
}

fn compare_integers(t: &mut Terms, predicate: IntegerPredicate, [a, b]: [Term; 2]) -> Term {
    let (comparison, left, right, negated) = match predicate {
        IntegerPredicate::Equal => (Comparison::Equal, a, b, false),
        IntegerPredicate::NotEqual => (Comparison::Equal, a, b, true),
        IntegerPredicate::Less { signed } => (Comparison::less(signed), a, b, false),
        IntegerPredicate::GreaterOrEqual { signed } => (Comparison::less(signed), a, b, true),
        IntegerPredicate::Greater { signed } => (Comparison::less(signed), b, a, false),
        IntegerPredicate::LessOrEqual { signed } => (Comparison::less(signed), b, a, true),
    };
    let test = t.compare(comparison, left, right);
    if negated { t.not(test) } else { test }
}

fn compare_floats(t: &mut Terms, relation: FloatRelation, [a, b]: [Term; 2]) -> Term {
    let mut test = |test, args: &[Term]| t.make(Op::Test(test), 1, args);
    match relation {
        FloatRelation::Equal => test(FloatTest::Equal, &[a, b]),
        FloatRelation::Less => test(FloatTest::Less, &[a, b]),
        FloatRelation::LessOrEqual => test(FloatTest::LessOrEqual, &[a, b]),
        FloatRelation::Greater => test(FloatTest::Less, &[b, a]),
        FloatRelation::GreaterOrEqual => test(FloatTest::LessOrEqual, &[b, a]),
        FloatRelation::LessOrGreater => {
            let ways = [test(FloatTest::Less, &[a, b]), test(FloatTest::Less, &[b, a])];
            t.either(ways)
        }
        FloatRelation::Unordered => {
            let ways = [test(FloatTest::IsNan, &[a]), test(FloatTest::IsNan, &[b])];
            t.either(ways)
        }
    }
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
    let relation =
        if signed && end < 1e38 { FloatRelation::GreaterOrEqual } else { FloatRelation::Greater };
    let above = compare_floats(t, relation, [a, low]);
    let below = compare_floats(t, FloatRelation::Less, [a, high]);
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
            let offset = t.binary(BitOp::Subtract, a, start);
            t.compare(Comparison::UnsignedLess, offset, count)
        })
        .collect();
    t.either(inside)
}
