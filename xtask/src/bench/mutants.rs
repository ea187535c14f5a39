//! `bench mutants`: which inputs notice a `<` that should be `<=`, judged on plain gcc builds.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::entry::{Entry, PREFIX, callers, file_name};
use super::library::{Archive, Flavor, Library};
use super::paper;
use super::report::{Function, Report, select};
use super::table::{Table, publish};
use crate::product::Coverme;
use crate::shell::{self, command};

const RANDOM_INPUTS: usize = 1_000_000;

/// A change of one comparison operator between strict and non-strict, such as `<` to `<=`.
#[derive(Debug, PartialEq)]
struct Mutant {
    line: u32,
    column: usize,
    source: String,
}

/// One value for each set of inputs: those of `cover`, those of `boundary`, and random ones.
type BySet<T> = [T; 3];

pub(crate) fn run() -> Result<()> {
    let coverme = Coverme::build()?;
    let library = Library::fdlibm()?;
    let archive = library.build(Flavor::Plain)?;
    let rows = paper::rows();
    let search = |subcommand: &str| {
        eprintln!("Running {subcommand} on Fdlibm");
        let mut command = coverme.in_fixture("fdlibm");
        command.args([subcommand, "-p", "fdlibm-rs", "--callees", "none"]);
        Report::of(command.args(select(rows.iter().map(|row| row.symbol))))
    };
    let (cover, boundary) = (search("cover")?, search("boundary")?);
    eprintln!("Building and running the mutants");
    let verdicts = shell::parallel(shell::cores(), &cover.functions, |_, function| {
        let other = boundary.functions.iter().find(|other| other.name == function.name);
        Trial::new(&library, &archive, function, other)?.judge()
    })?;

    let mut table = Table::new(["inputs of", "inputs", "mutants caught", "missed by `boundary`"]);
    let all: Vec<_> = verdicts.iter().flatten().collect();
    let inputs = |report: &Report| report.functions.iter().map(|f| f.inputs.len()).sum();
    let sizes = [inputs(&cover), inputs(&boundary), RANDOM_INPUTS * rows.len()];
    for (set, name) in ["`cover`", "`boundary`", "random bits"].into_iter().enumerate() {
        let caught = || all.iter().filter(|(_, caught)| caught[set]);
        let missed = caught().filter(|(_, caught)| !caught[1]).count();
        let counts = [sizes[set], caught().count(), missed].map(|count| count.to_string());
        table.row([name.to_owned()].into_iter().chain(counts));
    }
    let missed = all.iter().filter(|(_, caught)| caught.contains(&true) && !caught[1]);
    let missed: Vec<_> = missed.map(|(place, _)| format!("- Missed: {place}\n")).collect();
    let mut targets = Table::of_targets();
    let target = "mutants that only `cover` or random inputs catch";
    targets.check(target, "0", &missed.len().to_string(), missed.is_empty());
    let (count, missed) = (all.len(), missed.concat());
    publish(
        "mutants",
        &format!("### Fdlibm: {count} boundary mutants\n\n{table}\n{targets}\n{missed}"),
    )
}

/// Every mutant of these lines of C, comments and directives left aside.
fn mutants(source: &str, lines: RangeInclusive<u32>) -> Vec<Mutant> {
    let (mut mutants, mut at) = (Vec::new(), 0);
    while at < source.len() {
        let rest = &source[at..];
        let until = |end: &str| rest.find(end).map_or(rest.len(), |found| found + end.len());
        let starting = |tokens: &[&str]| tokens.iter().any(|token| rest.starts_with(token));
        at += if starting(&["/*"]) {
            until("*/")
        } else if starting(&["#", "//"]) {
            until("\n")
        } else if starting(&["<<", ">>", "->"]) {
            2
        } else if starting(&["<", ">"]) {
            let (before, after) = source.split_at(at + 1);
            let line = before.lines().count() as u32;
            let after = after.strip_prefix('=').map_or(format!("={after}"), str::to_owned);
            let (column, source) =
                (before.lines().last().map_or(0, str::len), before.to_owned() + &after);
            mutants.extend(lines.contains(&line).then_some(Mutant { line, column, source }));
            1
        } else {
            rest.chars().next().map_or(1, char::len_utf8)
        };
    }
    mutants
}

/// SplitMix64, so that every run judges by the same inputs.
fn random_bytes(count: usize) -> Vec<u8> {
    let word = |index: u64| {
        let z = index.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z ^ z >> 31).to_le_bytes()
    };
    let mut bytes = (1..=count.div_ceil(8) as u64).map(word).collect::<Vec<_>>().into_flattened();
    bytes.truncate(count);
    bytes
}

/// One function, with the code that its mutants are linked to and the inputs that they are run on.
struct Trial<'a> {
    library: &'a Library,
    function: &'a Function,
    source: &'a Path,
    folder: tempfile::TempDir,
    /// The driver, and the rest of the library.
    rest: PathBuf,
    inputs: BySet<PathBuf>,
    /// How many doubles the function writes through its pointer parameter.
    written: usize,
}

impl<'a> Trial<'a> {
    fn new(
        library: &'a Library,
        archive: &'a Archive,
        function: &'a Function,
        boundary: Option<&Function>,
    ) -> Result<Self> {
        let name = &function.name;
        let entry = Entry::of(function).with_context(|| format!("`{name}` has no input"))?;
        let (own, others): (Vec<_>, Vec<_>) = archive
            .objects
            .iter()
            .partition(|(source, _)| source.ends_with(file_name(&function.file)));
        let source = &own.first().with_context(|| format!("`{name}` has no source"))?.0;

        let folder = tempfile::tempdir()?;
        let (caller, rest) = (folder.path().join("caller.c"), folder.path().join("rest.o"));
        shell::write(&caller, callers(std::slice::from_ref(&entry)).replace(PREFIX, ""))?;
        let harness = shell::root().join("xtask/harness");
        let mut gcc = command("gcc");
        gcc.args(["-r", "-O1", "-fno-builtin", "-I"])
            .arg(&harness)
            .arg("-o")
            .arg(&rest)
            .arg(caller);
        gcc.args(["digest.c", "harness.c"].map(|file| harness.join(file)));
        shell::output(gcc.args(others.iter().map(|(_, object)| object)))?;

        let encode = |function: Option<&Function>| -> Vec<u8> {
            let inputs = function.iter().flat_map(|function| &function.inputs);
            let returning = inputs.filter(|input| input.outcome == "returned");
            returning.flat_map(|input| entry.encode(&input.args)).collect()
        };
        let inputs = ["cover", "boundary", "random"].map(|set| folder.path().join(set));
        let bytes =
            [encode(Some(function)), encode(boundary), random_bytes(RANDOM_INPUTS * entry.size())];
        inputs.iter().zip(bytes).try_for_each(|(path, bytes)| shell::write(path, bytes))?;
        let pointer = entry.parameters.iter().find(|parameter| parameter.kind == "pointer");
        let written = pointer.map_or(0, |pointer| pointer.parts.len());
        Ok(Self { library, function, source, folder, rest, inputs, written })
    }

    /// Where each mutant is, and which sets of inputs catch it.
    fn judge(&self) -> Result<Vec<(String, BySet<bool>)>> {
        let Function { name, file, lines, .. } = self.function;
        let source = String::from_utf8_lossy(&shell::read(self.source)?).into_owned();
        let expected = self.digests(&source)?;
        ensure!(expected.iter().all(Option::is_some), "`{name}` fails before any mutation");
        let own = lines.iter().filter(|lines| lines.file == *file);
        let own: Vec<u32> = own.flat_map(|l| l.covered.iter().chain(&l.missed)).copied().collect();
        let (first, last) =
            own.iter().min().zip(own.iter().max()).context("a function has no line")?;
        let judge = |Mutant { line, column, source }| {
            let digests = self.digests(&source)?;
            let caught = std::array::from_fn(|set| digests[set] != expected[set]);
            Ok((format!("{}:{line}:{column}", file_name(file)), caught))
        };
        mutants(&source, *first..=*last).into_iter().map(judge).collect()
    }

    /// A digest of this version's results on each set of inputs, or `None` if it crashes or hangs.
    fn digests(&self, source: &str) -> Result<BySet<Option<Vec<u8>>>> {
        let (file, program) =
            (self.folder.path().join("mutant.c"), self.folder.path().join("mutant"));
        shell::write(&file, source)?;
        let mut gcc = command("gcc");
        gcc.args(["-O0", "-w"]).args(&self.library.flags).args([&file, &self.rest]);
        shell::output(gcc.arg("-o").arg(&program))?;
        let mut digests = [None, None, None];
        for (digest, inputs) in digests.iter_mut().zip(&self.inputs) {
            let output = command(&program).arg(inputs).arg(self.written.to_string()).output()?;
            *digest = output.status.success().then_some(output.stdout);
        }
        Ok(digests)
    }
}

#[test]
fn only_the_ordering_operators_of_the_lines_are_mutated() {
    let source = "#include <a.h>\na < b; /* c < d */ p->q <<= 1;\ne >= f >> 2;\ng > h;\n";
    let changed =
        |mutant: &Mutant| mutant.source.lines().nth(mutant.line as usize - 1).map(str::to_owned);
    let lines: Vec<_> = mutants(source, 1..=3).iter().filter_map(changed).collect();
    assert_eq!(lines, ["a <= b; /* c < d */ p->q <<= 1;", "e > f >> 2;"]);
}
