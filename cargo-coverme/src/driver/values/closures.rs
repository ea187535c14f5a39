//! Closures: a small family of functions, whose coefficients are searched.

use super::{Built, Values};
use crate::interface::{Head, Type, short};
use crate::tree::{FAMILY, Node};

struct Signature {
    parameters: String,
    /// The sum of the floats that come in, as an expression of the type `float`.
    argument: Option<String>,
    float: String,
    /// The statement that fills a parameter which is there to be written, with `Y` for the value.
    store: Option<String>,
}

impl Signature {
    fn of(values: &Values<'_, '_>, closure: &Type) -> Result<Self, String> {
        let (inputs, output) = (&closure.args[0].args, &closure.args[1]);
        let is_list =
            |t: &Type| matches!(t.head, Head::Slice | Head::Array) || t.standard() == Some("Vec");
        let number = |t: &Type| {
            let inner = if is_list(t.referent()) { &t.referent().args[0] } else { t.referent() };
            inner
                .as_primitive()
                .filter(|_| inner.is_float() || inner.is_integer())
                .map(String::from)
        };
        let mut floats =
            [output].into_iter().chain(inputs).filter_map(number).filter(|n| n.starts_with('f'));
        let float = floats.next().unwrap_or("f64".to_owned());
        let (mut parameters, mut terms, mut store) = (Vec::new(), Vec::new(), None);
        for (place, input) in inputs.iter().enumerate() {
            let name = if inputs.len() == 1 { "x".to_owned() } else { format!("x{place}") };
            let code = values.index.speller.code(input);
            let code = code.ok_or_else(|| format!("a test cannot name `{}`", short(input)))?;
            parameters.push(format!("{name}: {code}"));
            let (Some(kind), is_list) = (number(input), is_list(input.referent())) else {
                continue;
            };
            let cast =
                |term: String| if kind == float { term } else { format!("({term} as {float})") };
            match (&input.head, is_list) {
                (Head::MutableReference, true) if kind == float => {
                    store = Some(format!("{name}.fill(Y)"))
                }
                (Head::MutableReference, false) if kind == float => {
                    store = Some(format!("*{name} = Y"))
                }
                (_, true) => terms.push(cast(format!("{name}.iter().sum::<{kind}>()"))),
                (Head::Primitive(_), _) => terms.push(cast(name)),
                _ => terms.push(cast(format!("*{name}"))),
            }
        }
        let argument = match &terms[..] {
            [] => None,
            [term] => Some(term.clone()),
            _ => Some(format!("({})", terms.join(" + "))),
        };
        Ok(Self { parameters: parameters.join(", "), argument, float, store })
    }

    /// The bodies that give `output`, if that is made of floats.
    fn family(&self, output: &Type) -> Option<Vec<(String, String)>> {
        let is_float = |t: &Type| t.as_primitive() == Some(&self.float);
        let frame = match (&output.head, &self.store) {
            _ if is_float(output) => "Y".to_owned(),
            (Head::Primitive(name), _) if name == "bool" => "(Y) < 0.0".to_owned(),
            (Head::Primitive(name), _) if output.is_float() || output.is_integer() => {
                format!("(Y) as {name}")
            }
            (Head::Tuple, Some(store)) if output.args.is_empty() => store.clone(),
            (Head::Named(_), _) if output.args.first().is_some_and(is_float) => {
                match output.standard()? {
                    "Option" => "Some(Y)".to_owned(),
                    "Result" => "Ok(Y)".to_owned(),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let argument = self.argument.as_ref()?;
        let body = |formula: &str| {
            frame.replace('Y', &formula.replace('F', &self.float).replace('X', argument))
        };
        Some(FAMILY.iter().map(|curve| (curve.name.to_owned(), body(curve.rust))).collect())
    }
}

pub(super) fn family(values: &mut Values<'_, '_>, closure: &Type, depth: i32) -> Built {
    let (signature, inputs, output) =
        (Signature::of(values, closure)?, &closure.args[0].args, &closure.args[1]);
    let only = |body: String| vec![("only".to_owned(), body)];
    let (bodies, coefficients) = if let Some(bodies) = signature.family(output) {
        let number = values.build(&Type::primitive(&signature.float), depth)?;
        (bodies, ["a", "b", "c"].map(|name| (name.to_owned(), number)).into())
    } else if *output == Type::unit() {
        (only("{}".to_owned()), Vec::new())
    } else if let Some(place) = inputs.iter().position(|input| input == output) {
        (only(if inputs.len() == 1 { "x".to_owned() } else { format!("x{place}") }), Vec::new())
    } else {
        (
            only("Clone::clone(&$0)".to_owned()),
            vec![(String::new(), values.build(output, depth - 1)?)],
        )
    };
    Ok(values.forest.add(Node::Closure { parameters: signature.parameters, coefficients, bodies }))
}

/// A function pointer can hold no coefficients, so each of the family has fixed ones.
pub(super) fn pointer(values: &mut Values<'_, '_>, pointer: &Type) -> Built {
    let unknown = || format!("we know no way to make a `{}`", short(pointer));
    let (signature, code) =
        (Signature::of(values, pointer)?, values.index.speller.code(pointer).ok_or_else(unknown)?);
    let idle =
        (pointer.args[1] == Type::unit()).then(|| vec![("only".to_owned(), "{}".to_owned())]);
    let bodies = signature.family(&pointer.args[1]).or(idle).ok_or_else(unknown)?;
    let coefficients = ["2.0", "0.5", "-3.0"].map(String::from);
    let functions = bodies.into_iter().map(|(name, body)| {
        let body = crate::tree::fill(&body, &coefficients);
        (name, values.plain(format!("((|{}| {body}) as {code})", signature.parameters), &[]))
    });
    let functions = functions.collect();
    values.choice(functions).ok_or_else(unknown)
}
