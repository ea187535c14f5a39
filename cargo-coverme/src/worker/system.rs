//! The numerical functions of the C library and of Rust's `std`, as functions that a search can
//! call. They are not instrumented, and they are apart from any of the target's with the same name.

use std::ffi::{CString, c_int, c_long, c_void};

use crate::program::{Kind, Parameter, Signature, Type};
use crate::report::Language;

/// The size of each place in the frame. The first place holds the address of the function.
const PLACE: usize = 16;

#[derive(Clone)]
pub(crate) struct SystemFunction {
    /// `system::pow` or `std::f64::powf`.
    pub name: String,
    pub language: Language,
    pub signature: Signature,
    pub(super) thunk: unsafe extern "C" fn(*mut c_void, *mut c_void),
    pub(super) address: usize,
}

/// It is passed as C passes a `_Complex`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Complex<T>(T, T);

trait Declared: Sized {
    /// The name in C, the name in Rust, and the kind. `None` for `void`.
    fn parts() -> Option<(&'static str, &'static str, Kind)>;

    fn declared(language: Language) -> Option<Type> {
        let (c, rust, kind) = Self::parts()?;
        let name = (if language == Language::Rust { rust } else { c }).to_owned();
        Some(Type { name, size: size_of::<Self>(), tag: None, passed_unlike_c: false, kind })
    }
}

fn pointer_to<T: Declared>() -> Option<Kind> {
    let element = Box::new(T::declared(Language::C)?);
    Some(Kind::Pointer { element, single: true, writable: true })
}

macro_rules! declare {
    ($($own:ty => $parts:expr),* $(,)?) => {
        $(impl Declared for $own {
            fn parts() -> Option<(&'static str, &'static str, Kind)> { $parts }
        })*
    };
}

declare! {
    () => None,
    f64 => Some(("double", "f64", Kind::Float)),
    f32 => Some(("float", "f32", Kind::Float)),
    c_int => Some(("int", "i32", Kind::Signed)),
    c_long => Some(("long", "i64", Kind::Signed)),
    Complex<f64> => Some(("double _Complex", "", Kind::Complex)),
    Complex<f32> => Some(("float _Complex", "", Kind::Complex)),
    *mut f64 => Some(("double *", "", pointer_to::<f64>()?)),
    *mut f32 => Some(("float *", "", pointer_to::<f32>()?)),
    *mut c_int => Some(("int *", "", pointer_to::<c_int>()?)),
}

fn signature(parameters: &[(&str, Option<Type>)], result: Option<Type>) -> Signature {
    let parameter = |((name, declared), place): (&(&str, Option<Type>), usize)| {
        let declared = declared.clone()?;
        let unread = matches!(declared.kind, Kind::Pointer { .. });
        let (name, offset) = ((*name).to_owned(), place * PLACE);
        Some(Parameter { unread, ..Parameter::new(name, offset, declared) })
    };
    Signature {
        parameters: parameters.iter().zip(1..).filter_map(parameter).collect(),
        frame_size: (parameters.len() + 1) * PLACE,
        result,
        ..Signature::default()
    }
}

/// The signature and the thunk of functions of one type.
macro_rules! shape {
    ($language:expr, ($($name:ident: $type:ty),*) -> $result:ty) => {{
        unsafe extern "C" fn thunk(mut frame: *mut c_void, result: *mut c_void) {
            // SAFETY: the frame is laid out by `signature`, after a function of this type, and
            // there is room for the result.
            unsafe {
                let function = frame.cast::<unsafe extern "C" fn($($type),*) -> $result>().read();
                $(frame = frame.byte_add(PLACE); let $name = frame.cast::<$type>().read();)*
                result.cast::<$result>().write(function($($name),*));
            }
        }
        let parameters = [$((stringify!($name), <$type>::declared($language))),*];
        let thunk: unsafe extern "C" fn(_, _) = thunk;
        (signature(&parameters, <$result>::declared($language)), thunk)
    }};
}

/// Finds `$name` among the functions of <math.h> and <complex.h> for one type of float.
macro_rules! c_shape {
    ($name:expr, $T:ty) => {
        c_shape!(@ $name,
            "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp10 exp2 expm1 \
             fabs floor j0 j1 lgamma log log10 log1p log2 logb nearbyint nextdown nextup rint \
             round roundeven sin sinh sqrt tan tanh tgamma trunc y0 y1" => (x: $T) -> $T,
            "copysign fdim fmax fmin fmod hypot nextafter pow remainder" => (x: $T, y: $T) -> $T,
            "atan2" => (y: $T, x: $T) -> $T,
            "fma" => (x: $T, y: $T, z: $T) -> $T,
            "ldexp scalbn" => (x: $T, n: c_int) -> $T,
            "scalbln" => (x: $T, n: c_long) -> $T,
            "jn yn" => (n: c_int, x: $T) -> $T,
            "ilogb" => (x: $T) -> c_int,
            "llrint llround lrint lround" => (x: $T) -> c_long,
            "frexp" => (x: $T, exponent: *mut c_int) -> $T,
            "modf" => (x: $T, whole: *mut $T) -> $T,
            "remquo" => (x: $T, y: $T, quotient: *mut c_int) -> $T,
            "sincos" => (x: $T, sine: *mut $T, cosine: *mut $T) -> (),
            "cacos cacosh casin casinh catan catanh ccos ccosh cexp clog cproj csin csinh csqrt \
             ctan ctanh" => (z: Complex<$T>) -> Complex<$T>,
            "cabs carg" => (z: Complex<$T>) -> $T,
            "cpow" => (x: Complex<$T>, y: Complex<$T>) -> Complex<$T>)
    };
    (@ $name:expr, $($names:literal => $parameters:tt -> $result:ty),*) => {
        None$(.or_else(|| $names.split(' ').any(|known| known == $name).then(|| {
            shape!(Language::C, $parameters -> $result)
        })))*
    };
}

/// Finds `$name` among the methods of one type of float. Gives its shape and its address.
macro_rules! method {
    ($name:expr, $T:ty) => {
        method!(@ $name, $T,
            [abs acos acosh asin asinh atan atanh cbrt ceil cos cosh exp exp2 exp_m1 floor fract ln
             ln_1p log10 log2 next_down next_up recip round round_ties_even signum sin sinh sqrt tan
             tanh to_degrees to_radians trunc] (x: $T),
            [copysign div_euclid hypot log max midpoint min powf rem_euclid] (x: $T, y: $T),
            [atan2] (y: $T, x: $T),
            [powi] (x: $T, n: c_int),
            [mul_add] (x: $T, y: $T, z: $T))
    };
    (@ $name:expr, $T:ty, $([$($method:ident)*] $parameters:tt),*) => {
        None$(.or_else(|| {
            let addresses = [$((stringify!($method), method!(@at $T, $method, $parameters))),*];
            let (_, address) = addresses.into_iter().find(|known| known.0 == $name)?;
            Some((shape!(Language::Rust, $parameters -> $T), address))
        }))*
    };
    (@at $T:ty, $method:ident, ($($name:ident: $type:ty),*)) => {{
        extern "C" fn call($($name: $type),*) -> $T {
            <$T>::$method($($name),*)
        }
        (call as *const ()).expose_provenance()
    }};
}

impl SystemFunction {
    /// `name` is as `pow`, `system::pow`, `f64::powf` or `std::f64::powf`.
    pub fn find(name: &str) -> Option<Self> {
        let ((signature, thunk), address, name, language) =
            match name.split("::").collect::<Vec<_>>()[..] {
                [own] | ["system", own] => {
                    let shape = c_shape!(own, f64).or_else(|| {
                        let stem = own.strip_suffix('f')?;
                        c_shape!(stem, f32)
                    });
                    (shape?, in_math_library(own)?, format!("system::{own}"), Language::C)
                }
                [float, own] | ["std" | "core", float, own] => {
                    let (shape, address) = match float {
                        "f64" => method!(own, f64)?,
                        "f32" => method!(own, f32)?,
                        _ => return None,
                    };
                    (shape, address, format!("std::{float}::{own}"), Language::Rust)
                }
                _ => return None,
            };
        Some(Self { name, language, signature, thunk, address })
    }
}

/// It is looked up there alone, because Rust links its own copies of some functions into programs.
fn in_math_library(symbol: &str) -> Option<usize> {
    let symbol = CString::new(symbol).ok()?;
    // SAFETY: both strings end in a NUL, and the library is never closed.
    let address = unsafe {
        let library = libc::dlopen(c"libm.so.6".as_ptr(), libc::RTLD_NOW);
        if library.is_null() { return None } else { libc::dlsym(library, symbol.as_ptr()) }
    };
    (!address.is_null()).then(|| address.expose_provenance())
}
