//! Learns what a library's headers declare, and has their inline functions and templates compiled.
//!
//! We write a file that includes every header and takes the address of each such function. Each
//! attempt has a line of its own, so a line that Clang complains of can be dropped alone.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::c_compilation::Compilation;
use super::database::Entry;
use super::instrument::{Instrumenter, Unit};
use super::paths::{expand, is_header, needs_cpp};
use super::records::Record;
use super::source_list::identity;
use crate::declarations::{Class, Declaration, Declarations};
use crate::error::{Error, Result};
use crate::files;
use crate::progress::Progress;
use crate::report::words::counted;

/// The types that a template is searched at.
const INSTANCES: [&str; 2] = ["double", "float"];

/// What the headers that the user named have to say.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Headers {
    /// Whether `--header` was given, so that nothing else is public.
    pub is_whole_api: bool,
    pub declared: Declarations,
    /// The headers that compile together, in that order.
    pub included: Vec<PathBuf>,
    /// The others, each with Clang's complaint.
    refused: Vec<(PathBuf, String)>,
    pub(super) object: Option<PathBuf>,
    pub(super) cpp: bool,
}

/// The files that the values of `--header` stand for.
pub(super) fn find(names: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut headers = Vec::new();
    for name in names {
        let found = expand(name, is_header)?;
        if found.is_empty() {
            return Err(Error::usage(format!("no header matches {}", name.display()))
                .hint("--header takes a file, a folder or a glob such as 'include/**/*.h'"));
        }
        headers.extend(found);
    }
    Ok(headers)
}

/// Keeps what is declared in `headers` themselves, and its definitions in what they include.
fn keep_own(declared: &mut Declarations, headers: &[PathBuf]) {
    let headers: HashSet<PathBuf> = headers.iter().map(|header| identity(header)).collect();
    let files = declared.functions.iter().map(|f| &f.file);
    let mut own: HashSet<&PathBuf> =
        files.chain(declared.classes.iter().map(|c| &c.file)).collect();
    own.retain(|file| headers.contains(&identity(file)));
    let own: HashSet<PathBuf> = own.into_iter().cloned().collect();
    let names = declared.functions.iter().filter(|function| own.contains(&function.file));
    let names: HashSet<String> = names.map(|function| function.name.clone()).collect();
    declared.functions.retain(|f| own.contains(&f.file) || f.is_defined && names.contains(&f.name));
    declared.classes.retain(|class| own.contains(&class.file));
}

/// The compilation of `header` as if it were a source file.
fn alone(header: &Path, like: &Compilation) -> Compilation {
    let mut job = Compilation { source: header.to_owned(), ..like.clone() };
    job.flags.push(if job.cpp { "-xc++" } else { "-xc" }.into());
    job
}

/// Adds what `header` declares, as far as that can be read without compiling it.
fn read_alone(
    header: &Path,
    like: &Compilation,
    instrumenter: &Instrumenter,
    into: &mut Declarations,
) -> Result<()> {
    let declared = alone(header, like).declarations(instrumenter)?.0;
    into.functions.extend(declared.functions);
    into.classes.extend(declared.classes);
    Ok(())
}

/// For C that a build script compiles, whose flags we do not have. Nothing more is compiled.
pub(super) fn read(public: &[PathBuf], instrumenter: &Instrumenter) -> Result<Headers> {
    let mut headers = Headers { is_whole_api: !public.is_empty(), ..Headers::default() };
    let folders = public.iter().flat_map(|header| header.ancestors().skip(1).take(2));
    let folders: BTreeSet<&Path> = folders.collect();
    let flags = folders.into_iter().flat_map(|folder| ["-idirafter".into(), folder.into()]);
    let cpp = public.iter().any(|header| needs_cpp(header));
    let like = Compilation { flags: flags.collect(), cpp, ..Compilation::default() };
    for header in public {
        read_alone(header, &like, instrumenter, &mut headers.declared)?;
    }
    keep_own(&mut headers.declared, public);
    headers.declared.functions.retain(|function| function.template.is_none());
    Ok(headers)
}

/// Compiles `all` with the flags of `model`, unless nothing has changed. `public` is a part of it.
pub(super) fn compile(
    all: &[PathBuf],
    public: &[PathBuf],
    model: &Entry,
    instrumenter: &Instrumenter,
    progress: Progress,
) -> Result<Headers> {
    if all.is_empty() {
        return Ok(Headers::default());
    }
    let identity = (all, &model.flags, &model.folder, &instrumenter.conditions);
    let name = files::digest(format!("{identity:?}").as_bytes());
    let object = instrumenter.target_folder.join(format!("headers_{name}.o"));
    let saved = object.with_extension("json");
    let known = Record::of(&instrumenter.records, &object)
        .filter(|record| !record.is_stale() && object.is_file())
        .and_then(|_| serde_json::from_slice(&std::fs::read(&saved).ok()?).ok());
    let headers = match known {
        Some(headers) => headers,
        None => progress.during("Compiling", counted(all.len(), "header"), |_| {
            let (headers, inputs) = compile_afresh(all, model, &object, instrumenter)?;
            let json = serde_json::to_vec(&headers).map_err(|e| Error::io("write", &saved, e))?;
            files::write_atomically(&saved, &json)?;
            let inputs = inputs.into_iter().chain(all.iter().cloned());
            Record::new(None, &object, inputs).save(&instrumenter.records)?;
            Ok::<_, Error>(headers)
        })?,
    };
    if let [(header, complaint), others @ ..] = &headers.refused[..] {
        let others = match others.len() {
            0 => String::new(),
            count => format!(" and {}", counted(count, "other header")),
        };
        progress.warn(format_args!(
            "{}{others} did not compile with the rest, so no inline function was taken from \
             there\n{complaint}",
            header.display()
        ));
    }
    Ok(Headers { is_whole_api: !public.is_empty(), ..headers })
}

/// Also gives the files that were read.
fn compile_afresh(
    all: &[PathBuf],
    model: &Entry,
    object: &Path,
    instrumenter: &Instrumenter,
) -> Result<(Headers, Vec<PathBuf>)> {
    let is_cpp_flag = |flag: &String| flag.contains("++") && !flag.starts_with("-I");
    let cpp = model.cpp
        || model.flags.iter().any(is_cpp_flag)
        || all.iter().chain([&model.source]).any(|file| needs_cpp(file));
    let mut file = Generated::new(model, object, cpp, instrumenter);
    let mut headers = file.include(all)?;
    // A `.h` file may be C++ too.
    if !cpp && !headers.refused.is_empty() {
        let mut as_cpp = Generated::new(model, object, true, instrumenter);
        let other = as_cpp.include(all)?;
        if other.refused.is_empty() || headers.included.is_empty() && !other.included.is_empty() {
            (file, headers) = (as_cpp, other);
        }
    }
    if let ([], [(header, complaint), ..]) = (&headers.included[..], &headers.refused[..]) {
        return Err(Error::build(format!("cannot compile {}\n{complaint}", header.display()))
            .hint(
                "name the header that users include; flags such as -I and -D go last, after `--`",
            ));
    }
    file.write()?;
    headers.declared = file.job.declarations(instrumenter)?.0;
    keep_own(&mut headers.declared, all);
    let functions = &headers.declared.functions;
    let inline = functions.iter().enumerate().filter(|(_, f)| f.is_defined && f.is_inline);
    for (number, function) in inline {
        let is_overloaded = || functions.iter().filter(|f| f.name == function.name).count() > 1;
        file.lines.extend(match file.job.cpp {
            true => cpp_uses(function, number, is_overloaded()),
            false => c_use(function, number).into_iter().collect(),
        });
    }
    let templates = headers.declared.classes.iter().filter(|_| file.job.cpp);
    file.lines.extend(templates.flat_map(class_instances));
    file.drop_refused()?;
    let all_members = file.job.cpp && !headers.declared.classes.is_empty();
    let inputs = file
        .job
        .clone()
        .run(instrumenter, Unit { all_members, ..Unit::default() })?
        .map_err(cannot_compile)?;
    for (header, _) in &headers.refused {
        read_alone(header, &file.job, instrumenter, &mut headers.declared)?;
    }
    keep_own(&mut headers.declared, all);
    Ok((headers, inputs))
}

fn cannot_compile(diagnostics: String) -> Error {
    Error::build(format!("cannot compile the headers\n{}", diagnostics.trim_end()))
}

/// The `extern` declaration has C compile an `inline` function that is not static. With `extern
/// inline`, either the header or another file compiles it already.
fn c_use(function: &Declaration, number: usize) -> Option<String> {
    let name = &function.name;
    (!function.is_extern).then(|| {
        format!(
            "extern __typeof__({name}) {name}; \
             __attribute__((used)) static __typeof__({name}) *coverme_{number} = {name};"
        )
    })
}

/// A line for each instance. The type of the pointer chooses among overloads.
fn cpp_uses(function: &Declaration, number: usize, is_overloaded: bool) -> Vec<String> {
    let Declaration { namespaces, result, parameters, template, .. } = function;
    let types = template.iter().flatten().map(Option::as_deref);
    let Some(types) = types.collect::<Option<Vec<&str>>>() else { return Vec::new() };
    let parameters: Vec<&str> = parameters.iter().map(|parameter| &*parameter.text).collect();
    let pointer = match is_overloaded {
        true => format!("{result} (*coverme_use)({})", parameters.join(", ")),
        false => "auto coverme_use".to_owned(),
    };
    let line = |instance: &&str| {
        let open: String = namespaces.iter().map(|name| format!("namespace {name} {{ ")).collect();
        let aliases: String = types.iter().map(|t| format!("typedef {instance} {t}; ")).collect();
        let arguments = template.as_ref().map(|_| format!(" <{}>", types.join(", ")));
        format!(
            "{open}namespace coverme_{number}_{instance} {{ {aliases}\
             __attribute__((used)) static {pointer} = &{}{}; }}{}",
            function.own_name(),
            arguments.unwrap_or_default(),
            " }".repeat(namespaces.len())
        )
    };
    INSTANCES[..if types.is_empty() { 1 } else { INSTANCES.len() }].iter().map(line).collect()
}

/// For a class template, a line for each instance, which has all its members compiled.
fn class_instances(Class { name, template, .. }: &Class) -> Vec<String> {
    let types =
        template.iter().filter(|types| !types.is_empty() && types.iter().all(Option::is_some));
    let lines = |types: &Vec<_>| {
        INSTANCES.map(|instance| {
            format!("template class {name}<{}>;", vec![instance; types.len()].join(", "))
        })
    };
    types.flat_map(lines).collect()
}

/// The file that we write.
struct Generated<'a> {
    job: Compilation,
    lines: Vec<String>,
    instrumenter: &'a Instrumenter,
}

impl<'a> Generated<'a> {
    fn new(model: &Entry, object: &Path, cpp: bool, instrumenter: &'a Instrumenter) -> Self {
        let is_for_c = |flag: &&String| flag.starts_with("-std=") && !flag.contains("++");
        let flags = model.flags.iter().filter(|flag| !(cpp && is_for_c(flag)));
        let job = Compilation {
            source: object.with_extension(if cpp { "cpp" } else { "c" }),
            object: object.to_owned(),
            flags: flags.map(Into::into).collect(),
            dependencies: None,
            folder: Some(model.folder.clone()),
            cpp,
        };
        Self { job, lines: Vec::new(), instrumenter }
    }

    fn write(&self) -> Result<()> {
        let path = &self.job.source;
        std::fs::write(path, self.lines.join("\n") + "\n").map_err(|e| Error::io("write", path, e))
    }

    /// Includes as many of `headers` as compile together.
    fn include(&mut self, headers: &[PathBuf]) -> Result<Headers> {
        let line = |header: &PathBuf| format!("#include \"{}\"", header.display());
        let mut seen = HashSet::new();
        let mut headers: Vec<_> = headers.iter().filter(|h| seen.insert(identity(h))).collect();
        self.lines = headers.iter().copied().map(line).collect();
        self.write()?;
        if self.job.check(self.instrumenter)?.is_err() {
            // The header that includes the most others knows the order in which they work.
            let reach = |header: &Path| {
                let inputs = alone(header, &self.job).declarations(self.instrumenter).ok()?.1?;
                Some(inputs.iter().filter(|input| seen.contains(&identity(input))).count())
            };
            headers.sort_by_cached_key(|header| std::cmp::Reverse(reach(header)));
            self.lines = headers.iter().copied().map(line).collect();
        }
        // A header may rely on one that comes later, so it gets a second try after the rest.
        let mut dropped = self.drop_refused()?;
        if !dropped.is_empty() && !self.lines.is_empty() {
            self.lines.extend(dropped.into_iter().map(|(line, _)| line));
            dropped = self.drop_refused()?;
        }
        let header = |text: &String| headers.iter().find(|h| line(h) == *text).copied().cloned();
        let included = self.lines.iter().filter_map(header).collect();
        // A header that refuses to be included directly is often reached through another.
        self.write()?;
        let reached = self.job.declarations(self.instrumenter)?.1.unwrap_or_default();
        let reached: HashSet<PathBuf> = reached.iter().map(|file| identity(file)).collect();
        let refused = dropped.into_iter().filter_map(|(line, why)| Some((header(&line)?, why)));
        Ok(Headers {
            included,
            refused: refused.filter(|(header, _)| !reached.contains(&identity(header))).collect(),
            object: Some(self.job.object.clone()),
            cpp: self.job.cpp,
            ..Headers::default()
        })
    }

    /// Drops lines until the file compiles. Gives them, each with the error that it caused.
    fn drop_refused(&mut self) -> Result<Vec<(String, String)>> {
        let mut dropped = Vec::new();
        loop {
            self.write()?;
            let Err(diagnostics) = self.job.check(self.instrumenter)? else { return Ok(dropped) };
            let mut blamed = blamed_lines(&diagnostics, &self.job.source);
            blamed.retain(|&(line, _)| (1..=self.lines.len()).contains(&line));
            // An error in one header may cause those in later ones.
            if blamed.first().is_some_and(|&(line, _)| self.lines[line - 1].starts_with('#')) {
                blamed.truncate(1);
            }
            if blamed.is_empty() {
                return Err(cannot_compile(diagnostics));
            }
            blamed.sort_unstable();
            blamed.dedup_by_key(|(line, _)| *line);
            for (line, error) in blamed.into_iter().rev() {
                dropped.push((self.lines.remove(line - 1), error.to_owned()));
            }
        }
    }
}

/// For each error, the line of `file` that led to it. That is where the error is, or where the
/// template was asked for, or else where the header was included.
fn blamed_lines<'d>(diagnostics: &'d str, file: &Path) -> Vec<(usize, &'d str)> {
    let file = format!("{}:", file.display());
    let line_in = |text: &str| text.strip_prefix(&file)?.split(':').next()?.parse::<usize>().ok();
    let (mut blamed, mut included) = (Vec::<(Option<usize>, &str)>::new(), None);
    for text in diagnostics.lines() {
        if let Some(rest) = text.strip_prefix("In file included from ") {
            included = line_in(rest).or(included);
        } else if text.contains(" error: ") {
            blamed.push((line_in(text).or(included), text));
        } else if let (Some(line), Some(last)) = (line_in(text), blamed.last_mut())
            && (text.contains("requested here") || text.contains("required here"))
        {
            last.0 = Some(line);
        }
    }
    blamed.into_iter().filter_map(|(line, error)| Some((line?, error))).collect()
}
