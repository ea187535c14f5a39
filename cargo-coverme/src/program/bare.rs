//! Rust names without their generic arguments.

/// A name without generic arguments: `<a::P as b::Add>::add` for `<a::P<T> as b::Add<T>>::add<f64>`.
pub(crate) fn bare(name: &str) -> String {
    let (mut bare, mut depth) = (String::new(), 0);
    for c in name.split('@').next().unwrap_or(name).replace("->", "").chars() {
        match c {
            '<' if depth > 0 || bare.ends_with(|c: char| c.is_alphanumeric() || c == '_') => {
                depth += 1
            }
            '>' if depth > 0 => depth -= 1,
            _ if depth == 0 => bare.push(c),
            _ => {}
        }
    }
    bare
}

#[test]
fn a_name_loses_its_arguments_at_any_depth() {
    assert_eq!(bare("<a::P<T> as b::Add<T>>::add<fn(f64) -> f64>"), "<a::P as b::Add>::add");
    assert_eq!(bare("a::<impl b::T for f64>::f@lib.rs"), "a::<impl b::T for f64>::f");
}
