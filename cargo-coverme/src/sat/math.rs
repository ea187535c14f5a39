//! The functions of the system's C math library that expressions may call.

macro_rules! functions {
    ($($name:ident($($parameter:ident),+))*) => {
        // SAFETY: these are the signatures in <math.h>, and each function accepts any doubles.
        unsafe extern "C" {
            $(safe fn $name($($parameter: f64),+) -> f64;)*
        }

        const FUNCTIONS: &[(&str, usize, fn(f64, f64) -> f64)] = &[$((
            stringify!($name),
            [$(stringify!($parameter)),+].len(),
            |x, y| {
                let [$($parameter),+, ..] = [x, y];
                $name($($parameter),+)
            },
        )),*];
    };
}

functions! {
    pow(x, y) fmod(x, y) atan2(y, x) hypot(x, y) cbrt(x)
    exp(x) exp2(x) expm1(x) log(x) log2(x) log10(x) log1p(x)
    sin(x) cos(x) tan(x) asin(x) acos(x) atan(x)
    sinh(x) cosh(x) tanh(x) asinh(x) acosh(x) atanh(x)
    erf(x) erfc(x) tgamma(x) lgamma(x)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Function(u8);

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        Self::names().position(|known| known == name).map(|index| Self(index as u8))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        FUNCTIONS.iter().map(|function| function.0)
    }

    pub fn arity(self) -> usize {
        FUNCTIONS[usize::from(self.0)].1
    }

    /// A function of one argument ignores `y`.
    pub fn call(self, x: f64, y: f64) -> f64 {
        FUNCTIONS[usize::from(self.0)].2(x, y)
    }
}
