//! Finds the code that can reach what a diff changes, for `--in-diff`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::driver::Source;
use crate::error::{Error, Result};
use crate::files;
use crate::program::{PieceId, Span};
use crate::session::{ChangedFile, Session};

/// The functions and globals that hold a changed line, or lead to one that does.
///
/// The compiled code does not say where a macro or a constant came from. So a function also counts
/// as changed if its text names one whose definition is.
pub(super) fn reaching(session: &Session, changes: &[ChangedFile]) -> Result<HashSet<PieceId>> {
    let pieces = &session.program.pieces;
    let mut spans = HashMap::<usize, Vec<(PieceId, Span)>>::new();
    for (id, piece) in pieces.all.iter().enumerate() {
        piece.spans.iter().for_each(|&span| spans.entry(span.file).or_default().push((id, span)));
    }
    let real = |path: &PathBuf| path.canonicalize().ok();
    let real_paths: Vec<_> = pieces.files.iter().map(real).collect();
    let (mut changed, mut names, mut definitions) = (Vec::new(), BTreeSet::new(), Vec::new());
    for change in changes {
        let Some(path) = locate(session, &change.path) else {
            let name = change.path.display();
            session.progress().warn(format_args!("the diff changes {name}, which is not here"));
            continue;
        };
        let lines = files::read_lines(&path);
        check_match(change, &lines)?;
        let path = real(&path);
        let files = (0..pieces.files.len()).filter(|&file| real_paths[file] == path);
        let own: Vec<_> = files.filter_map(|file| spans.get(&file)).flatten().collect();
        let touched = own.iter().filter(|(_, span)| change.touches(span.first, span.last));
        changed.extend(touched.map(|(id, _)| *id));
        for definition in definitions_in(&lines) {
            let (first, last) = (definition.first, definition.last);
            let is_local = own.iter().any(|(_, span)| span.first <= first && last <= span.last);
            if change.touches(first, last) {
                names.extend((!is_local).then(|| definition.name.clone()));
            } else if !is_local {
                definitions.push(definition);
            }
        }
    }
    if !names.is_empty() {
        let sources: Vec<_> = pieces.files.iter().map(|path| files::read_lines(path)).collect();
        for (file, lines) in sources.iter().enumerate() {
            let is_outside = |found: &Definition| {
                let mut own = spans.get(&file).into_iter().flatten();
                !own.any(|(_, span)| span.first <= found.first && found.last <= span.last)
            };
            definitions.extend(definitions_in(lines).into_iter().filter(is_outside));
        }
        add_dependents(&mut names, definitions);
        for (id, span) in spans.values().flatten() {
            let lines = sources[span.file].iter().take(span.last as usize);
            if lines.skip(span.first as usize - 1).flat_map(|l| words(l)).any(|w| names.contains(w))
            {
                changed.push(*id);
            }
        }
    }
    Ok(pieces.leading_to(changed).into_iter().collect())
}

/// Whether the diff changes a line of the function at `source`.
pub(super) fn touches(session: &Session, changes: &[ChangedFile], source: &Source) -> bool {
    let (first, last) = (source.line, source.last_line.max(source.line));
    let named = changes.iter().filter(|change| change.path.file_name() == source.file.file_name());
    let mut touching = named.filter(|change| change.touches(first, last));
    let real = |path: &Path| path.canonicalize().ok();
    touching
        .any(|change| locate(session, &change.path).and_then(|p| real(&p)) == real(&source.file))
}

/// A diff names a file from the top of its repository, which may lie above the project, and git
/// puts `b/` before that.
fn locate(session: &Session, path: &Path) -> Option<PathBuf> {
    let here = files::normalise(Path::new("."));
    let folders = || [here.as_path()].into_iter().chain(session.project.root.ancestors());
    let shorter: PathBuf = path.iter().skip(1).collect();
    let names = if path.starts_with("b") { [&shorter, path] } else { [path, &shorter] };
    let mut paths = names.into_iter().flat_map(|name| folders().map(move |f| f.join(name)));
    paths.find(|path| path.is_file())
}

/// With a diff of other code, the line numbers would select the wrong functions.
fn check_match(change: &ChangedFile, lines: &[String]) -> Result<()> {
    let ascii = |text: &str| text.chars().filter(char::is_ascii_graphic).collect::<String>();
    let differs = |(line, text): &&(u32, String)| {
        lines.get((*line as usize).wrapping_sub(1)).is_none_or(|own| ascii(own) != ascii(text))
    };
    change.shown.iter().find(differs).map_or(Ok(()), |(line, _)| {
        Err(Error::usage(format!("the diff does not match {}:{line}", change.path.display()))
            .hint("its new side must be the code as it is now, as in `git diff main`"))
    })
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// A macro, a constant or a variable with a value.
#[derive(Debug)]
struct Definition {
    name: String,
    first: u32,
    last: u32,
    text: String,
}

/// Adds the names of the definitions that use any of `names`, directly or through others.
fn add_dependents(names: &mut BTreeSet<String>, mut definitions: Vec<Definition>) {
    loop {
        let uses_one = |each: &mut Definition| words(&each.text).any(|word| names.contains(word));
        let found: Vec<_> = definitions.extract_if(.., uses_one).collect();
        if found.is_empty() {
            return;
        }
        names.extend(found.into_iter().map(|definition| definition.name));
    }
}

/// Goes by the look of the lines, so it also gives the local variables of functions.
fn definitions_in(lines: &[String]) -> Vec<Definition> {
    let code = |line: &'_ String| -> String {
        let line = line.split("//").next().unwrap_or_default();
        line.split("/*").next().unwrap_or_default().trim().to_owned()
    };
    let lines: Vec<String> = lines.iter().map(code).collect();
    let define = |(start, line): (usize, &String)| {
        let (rest, mut depth) = (&lines[start..], 0);
        let mut is_closed = |line: &String| {
            depth += line.matches(['(', '[', '{']).count() as isize;
            depth -= line.matches([')', ']', '}']).count() as isize;
            depth <= 0 && line.ends_with([';', '}', ','])
        };
        let (name, length) = match words(line).next()? {
            "define" if line.starts_with('#') => {
                (words(line).nth(1)?, rest.iter().position(|line| !line.ends_with('\\'))?)
            }
            "macro_rules" => (words(line).nth(1)?, rest.iter().position(&mut is_closed)?),
            _ if line.starts_with(['#', '*']) => return None,
            _ => {
                let left = line.split_once('=')?.0.split(": ").next()?.split('[').next()?;
                let left = left.trim_start_matches("pub(crate)").trim_start_matches("pub(super)");
                let name = words(left).last().filter(|_| !left.contains('('))?;
                (name, rest.iter().position(&mut is_closed)?)
            }
        };
        let (first, text) = (start as u32 + 1, rest[..=length].join("\n"));
        Some(Definition { name: name.to_owned(), first, last: first + length as u32, text })
    };
    lines.iter().enumerate().filter_map(define).collect()
}

#[test]
fn macros_constants_and_tables_are_found_with_all_their_lines() {
    let text = "#define SQUARE(x) \\\n  ((x) * (x))\n\
                static const double table[N] = { /* a = b */\n  1.0,\n  SQUARE(2.0) };\n\
                pub(crate) const LIMIT: [f64; 2] =\n  [1.0, table];\n\
                macro_rules! twice {\n  ($x:expr) => { 2 * $x };\n}\n\
                int f(int n = 0) {\n";
    let found = definitions_in(&text.lines().map(String::from).collect::<Vec<_>>());
    let places: Vec<_> = found.iter().map(|each| (&*each.name, each.first, each.last)).collect();
    assert_eq!(places, [("SQUARE", 1, 2), ("table", 3, 5), ("LIMIT", 6, 7), ("twice", 8, 10)]);
    let mut names = BTreeSet::from(["SQUARE".to_owned()]);
    add_dependents(&mut names, found);
    assert_eq!(Vec::from_iter(names), ["LIMIT", "SQUARE", "table"]);
}
