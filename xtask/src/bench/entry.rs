//! A function's signature as a report shows it, its inputs as bytes, and the C that calls it.

use std::collections::{BTreeSet, HashSet};

use super::report::{Function, Report, Step, Value};

/// The prefix of every symbol of a library under test, so that the fuzzer does not call the
/// library's `log` in place of the system's.
pub(crate) const PREFIX: &str = "target_";

#[derive(Clone)]
pub(crate) struct Entry {
    pub name: String,
    /// The functions whose branches count for it, as `(file name, function)`.
    pub scope: BTreeSet<(String, String)>,
    /// Sample arguments, each array as long as in any input.
    pub parameters: Vec<Value>,
    result: Option<Value>,
}

/// One input for the entry with the index `entry`. It holds the scalars in order, packed and
/// little-endian.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub entry: usize,
    pub input: Vec<u8>,
}

/// A scalar type of the report.
#[derive(Clone, Copy)]
pub(crate) struct Scalar {
    c_type: &'static str,
    pub size: usize,
    pub is_float: bool,
}

impl Scalar {
    fn of(value: &Value) -> Option<Self> {
        let (c_type, size) = match value.kind.as_str() {
            "f32" => ("float", 4),
            "f64" => ("double", 8),
            "f80" => ("long double", 10),
            "bool" | "u8" => ("uint8_t", 1),
            "i8" => ("int8_t", 1),
            "u16" => ("uint16_t", 2),
            "i16" => ("int16_t", 2),
            "u32" => ("uint32_t", 4),
            "i32" => ("int32_t", 4),
            "u64" => ("uint64_t", 8),
            "i64" => ("int64_t", 8),
            "u128" | "i128" => ("__int128", 16),
            _ => return None,
        };
        Some(Self { c_type, size, is_float: value.kind.starts_with('f') })
    }

    /// Its character in `struct entry`'s `layout`.
    fn code(self) -> char {
        match (self.is_float, self.size) {
            (true, 4) => 'f',
            (true, 8) => 'd',
            (true, _) => 'e',
            (false, size) => char::from(b'0' + size as u8),
        }
    }
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

impl Entry {
    /// A function that returns nothing.
    pub(crate) fn new(name: &str, parameters: Vec<Value>) -> Self {
        Self { name: name.to_owned(), scope: BTreeSet::new(), parameters, result: None }
    }

    /// `None` if the report has no input to read the signature from.
    pub(crate) fn of(function: &Function) -> Option<Self> {
        let mut parameters = function.inputs.first()?.args.clone();
        for input in &function.inputs {
            widen(&mut parameters, &input.args);
        }
        let places = function.branches.iter().map(|branch| (&branch.file, &branch.function));
        let places = places.chain([(&function.file, &function.name)]);
        let result = function.inputs.iter().find_map(|input| input.result.clone());
        Some(Self {
            name: function.name.clone(),
            scope: places.map(|(file, name)| (file_name(file).into(), name.clone())).collect(),
            parameters,
            // The wrappers that make Rust callable from C return nothing.
            result: result.filter(|_| function.language != "rust"),
        })
    }

    /// The name without its Rust modules.
    pub(crate) fn short_name(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or(&self.name)
    }

    pub(crate) fn scalars(&self) -> Vec<Scalar> {
        fn of(value: &Value) -> Vec<Scalar> {
            Scalar::of(value).into_iter().chain(value.parts.iter().flat_map(of)).collect()
        }
        self.parameters.iter().flat_map(of).collect()
    }

    /// The length of an input in bytes.
    pub(crate) fn size(&self) -> usize {
        self.scalars().iter().map(|scalar| scalar.size).sum()
    }

    /// The bytes of a reported input. An array shorter than the longest is padded with zeros.
    pub(crate) fn encode(&self, args: &[Value]) -> Vec<u8> {
        fn append(shapes: &[Value], values: &[Value], bytes: &mut Vec<u8>) {
            for (index, shape) in shapes.iter().enumerate() {
                let value = values.get(index);
                if let Some(scalar) = Scalar::of(shape) {
                    let hex = value.and_then(|value| value.bits.as_deref()).unwrap_or("0");
                    let bits = u128::from_str_radix(hex.trim_start_matches("0x"), 16);
                    bytes.extend(&bits.expect("bits are hexadecimal").to_le_bytes()[..scalar.size]);
                }
                append(&shape.parts, value.map_or(&[], |value| &value.parts), bytes);
            }
        }
        let mut bytes = Vec::new();
        append(&self.parameters, args, &mut bytes);
        bytes
    }

    /// A C function `call_INDEX` that unpacks an input and calls the entry.
    fn caller(&self, index: usize) -> String {
        let mut body = Caller::default();
        let (mut types, mut names, mut reset_mode) = (Vec::new(), Vec::new(), "");
        for (position, parameter) in self.parameters.iter().enumerate() {
            let (c_type, name) = (body.declare(parameter), format!("a{position}"));
            body.code += &format!("  {c_type} {name};\n");
            body.fill(parameter, &name, false);
            if parameter.declared.as_deref() == Some("rounding mode") {
                // Every byte names a mode, so the fuzzers search it too.
                let modes = "(int[]){FE_TONEAREST, FE_DOWNWARD, FE_UPWARD, FE_TOWARDZERO}";
                body.code += &format!("  fesetround({modes}[{name} % 4]);\n");
                reset_mode = "fesetround(FE_TONEAREST);\n  ";
            } else {
                types.push(c_type);
                names.push(name);
            }
        }
        let returns = self.result.as_ref().map_or("void".into(), |result| body.declare(result));
        let function = format!("{PREFIX}{}", self.short_name());
        let call = format!("{function}({})", names.join(", "));
        let is_number = self.result.as_ref().and_then(Scalar::of).is_some();
        let wrote_nan: String = body.floats.iter().map(|at| format!(" | ({at} != {at})")).collect();
        format!(
            "static double call_{index}(const uint8_t *input) {{\n{}  extern {returns} {function}({});\n  \
             double result = ({});\n  {reset_mode}\
             return result == 0 && (0{wrote_nan}) ? __builtin_nan(\"\") : result;\n}}\n",
            body.code,
            types.join(", "),
            if is_number { call } else { call + ", 0" },
        )
    }
}

fn widen(shapes: &mut Vec<Value>, values: &[Value]) {
    for (shape, value) in shapes.iter_mut().zip(values) {
        widen(&mut shape.parts, &value.parts);
    }
    shapes.extend(values.iter().skip(shapes.len()).cloned());
}

/// The statements of one caller, as they are written.
#[derive(Default)]
struct Caller {
    code: String,
    offset: usize,
    buffers: usize,
    /// The floats behind pointers.
    floats: Vec<String>,
}

impl Caller {
    /// The name of a C type with the value's layout. A complex number is passed like a struct of
    /// two floats.
    fn declare(&mut self, value: &Value) -> String {
        if let Some(scalar) = Scalar::of(value) {
            return scalar.c_type.into();
        }
        let mut element = || value.parts.first().map_or("char".into(), |part| self.declare(part));
        match value.kind.as_str() {
            "pointer" => format!("__typeof__({} *)", element()),
            "array" => format!("__typeof__({}[{}])", element(), value.parts.len()),
            _ => {
                let fields = value.parts.iter().enumerate();
                let fields = fields.map(|(at, part)| format!("{} f{at}; ", self.declare(part)));
                let fields: String = fields.collect();
                let name = format!("struct s{}", self.code.len());
                self.code += &format!("  {name} {{ {fields}}};\n");
                name
            }
        }
    }

    fn fill(&mut self, value: &Value, place: &str, is_behind_pointer: bool) {
        let is_behind_pointer = is_behind_pointer || value.kind == "pointer";
        if let Some(Scalar { size, is_float, .. }) = Scalar::of(value) {
            self.floats.extend((is_float && is_behind_pointer).then(|| place.to_owned()));
            self.code +=
                &format!("  __builtin_memcpy(&{place}, input + {}, {size});\n", self.offset);
            self.offset += size;
        } else if value.kind == "pointer" {
            self.code += &format!("  {place} = harness_buffer({});\n", self.buffers);
            self.buffers += 1;
        }
        for (at, part) in value.parts.iter().enumerate() {
            match value.kind.as_str() {
                "pointer" | "array" => {
                    self.fill(part, &format!("{place}[{at}]"), is_behind_pointer)
                }
                _ => self.fill(part, &format!("{place}.f{at}"), is_behind_pointer),
            }
        }
    }
}

/// The C file that defines `harness_entries`.
pub(crate) fn callers(entries: &[Entry]) -> String {
    let mut code = String::from("#include <fenv.h>\n#include \"harness.h\"\n");
    let mut table = String::new();
    for (index, entry) in entries.iter().enumerate() {
        code += &entry.caller(index);
        let layout: String = entry.scalars().into_iter().map(Scalar::code).collect();
        table += &format!("  {{call_{index}, {}, \"{layout}\"}},\n", entry.size());
    }
    format!("{code}const struct entry harness_entries[] = {{\n{table}}};\n")
}

/// A report's entries, and those of its inputs that are said to return.
pub(crate) fn calls_of(report: &Report) -> (Vec<Entry>, Vec<Call>) {
    let (mut entries, mut calls) = (Vec::new(), Vec::new());
    for function in &report.functions {
        let Some(entry) = Entry::of(function) else { continue };
        for input in function.inputs.iter().filter(|input| input.outcome == "returned") {
            calls.push(Call { entry: entries.len(), input: entry.encode(&input.args) });
        }
        entries.push(entry);
    }
    (entries, calls)
}

/// The distinct calls in a report's sequences, leaving out calls of functions that are not in
/// `entries`.
pub(crate) fn sequences_of(report: &Report, entries: &[Entry]) -> Vec<Call> {
    let calls = |step: &Step| {
        let entry = entries.iter().position(|entry| entry.name == step.function)?;
        Some(vec![Call { entry, input: entries[entry].encode(&step.args) }; step.times])
    };
    let branches = report.functions.iter().flat_map(|function| &function.branches);
    let sequences = branches.filter_map(|branch| branch.sequence.iter().map(calls).collect());
    let mut seen = HashSet::new();
    let sequences = sequences.filter(|calls: &Vec<Vec<Call>>| seen.insert(calls.clone()));
    sequences.flatten().flatten().collect()
}
