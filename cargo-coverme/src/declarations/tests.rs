use std::path::Path;

use super::{Declaration, declared_name, scan};

fn functions(text: &str) -> Vec<Declaration> {
    scan(text, Path::new("a.c"), Path::new("/p")).functions
}

#[test]
fn functions_are_told_from_other_declarations() {
    let cases = [
        ("double sin(double), cos(double);", "sin cos"),
        ("extern double (tan)(double) __attribute__((const)) __asm__(\"t\");", "tan"),
        ("void (*hook(int))(int); double (*table[2])(double); real (*p)(real);", "hook"),
        ("typedef double fn(double); int n = f(3); _Static_assert(g(1), \"(\");", ""),
        ("struct s { int (*f)(int); } *make(void); int a[] = {f(1)}, g(void);", "make g"),
        ("int main(c, v) int c; char **v; { return f('}'); } int g();", "main{} g"),
        ("/* int a(); */ // int b();\n#define c(x) \\\n d(x);\nint e() { \"\\\"}\"; }", "e{}"),
        ("extern \"C\" { namespace a::b { int f(); } namespace { int g() {} } }", "a::b::f g{}"),
        ("template <class T = v<int>> [[nodiscard]] std::function<T(T)> f(T) {}", "f{}"),
        (
            "bool operator<(P, P) {} P operator*(P, P); int f(int) = delete;",
            "operator<{} operator*",
        ),
        ("class A : B { int m(); }; A::A() : x{1}, y{2} {} int f();", "A::A{} f"),
        ("template <class T> T Box<T>::size() {} int f();", "f"),
        ("int f( { ) ] template < \"", ""),
    ];
    for (text, expected) in &cases[..cases.len() - 1] {
        let name = |f: Declaration| f.name + if f.is_defined { "{}" } else { "" };
        assert_eq!(functions(text).into_iter().map(name).collect::<Vec<_>>().join(" "), *expected);
    }
    // Source that is cut off anywhere is the compiler's to refuse, and must not panic here.
    for (text, _) in cases {
        (0..text.len()).for_each(|end| drop((functions(&text[..end]), functions(&text[end..]))));
    }
}

#[test]
fn an_array_parameter_has_its_declared_length() {
    let cases = [
        ("double m[3][2]", Some(3)),
        ("const double v[static (2 + 1) * 4u - 0x2]", Some(10)),
        ("const mat m", Some(4)),
        ("quat", Some(5)),
        ("vec list[2]", Some(2)),
        ("vec *p", None),
        ("double *vec", None),
        ("int vec", None),
        ("double (*rows)[3]", None),
        ("double rows[][3]", None),
        ("double v[n]", None),
    ];
    for (parameter, length) in cases {
        let types = "typedef float vec[5]; typedef vec mat[4]; typedef vec quat;";
        let found = functions(&format!("{types} void f(int n, {parameter});"));
        assert_eq!(found[0].parameters[1].length, length, "{parameter}");
    }
}

#[test]
fn line_markers_place_a_function_and_hide_the_systems() {
    let text =
        "# 1 \"/usr/include/math.h\" 1 3\nint a();\n# 7 \"../caf\\303\\251.h\" 2\n\nint b();";
    let places: Vec<_> = functions(text).into_iter().map(|f| (f.name, f.file, f.line)).collect();
    assert_eq!(places, [("b".into(), "/café.h".into(), 8)]);
}

#[test]
fn a_compiled_name_leads_back_to_the_declared_one() {
    let compiled = ["a::f<double>", "f(int)", "f@a.h:3", "operator<(P, P)", "operator*<float>"];
    assert_eq!(compiled.map(declared_name), ["a::f", "f", "f", "operator<", "operator*"]);
}
