//! LLVM's intrinsics, which may become calls of the math library.

/// The function of the C library that an intrinsic may be compiled to a call of.
pub(super) fn math_function(symbol: &str) -> Option<String> {
    let name = symbol.strip_prefix("llvm.")?;
    let mut words = name.trim_start_matches("experimental.constrained.").split('.');
    let operation = match words.next()? {
        "fabs" | "copysign" | "sqrt" => return None,
        "minnum" => "fmin",
        "maxnum" => "fmax",
        operation => operation,
    };
    let width = match words.next()? {
        "f32" => "f",
        "f64" => "",
        _ => "l",
    };
    Some(format!("{operation}{width}"))
}
