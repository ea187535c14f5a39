//! The `replay` command line that shows a finding again.

use crate::build::abbreviate;
use crate::engine::Rank;
use crate::inputs::Layout;
use crate::program::Function;
use crate::session::Session;
use crate::shell;

/// The command that runs `point` again.
pub(super) fn reproduce(
    session: &Session,
    function: &Function,
    layout: &Layout,
    point: &[Rank],
) -> String {
    let recipe = &session.request.recipe;
    let mut words: Vec<String> = ["cargo", "coverme", "replay"].map(String::from).into();
    let mut option = |flag: &str, value: &dyn std::fmt::Display| {
        words.extend([flag.to_owned(), shell::quote(value.to_string())]);
    };
    recipe.manifest_path.iter().for_each(|path| option("--manifest-path", &path.display()));
    recipe.compile_commands.iter().for_each(|path| option("--compile-commands", &path.display()));
    abbreviate(&recipe.sources).iter().for_each(|path| option("--source", &path.display()));
    abbreviate(&recipe.headers).iter().for_each(|path| option("--header", &path.display()));
    recipe.setup.iter().for_each(|name| option("--setup", name));
    if session.judges.has_options(function) {
        recipe.requires.iter().for_each(|text| option("--requires", text));
        recipe.ensures.iter().for_each(|text| option("--ensures", text));
    }
    recipe.clang_flags.iter().for_each(|flag| option("--clang-flag", flag));
    let package = session.package_of(function).filter(|_| recipe.workspace);
    package.iter().for_each(|package| option("-p", &package.name));
    recipe.packages.iter().for_each(|package| option("-p", package));
    recipe.features.iter().for_each(|features| option("--features", features));
    // A range can make room for a longer array.
    if layout.arguments.iter().any(|argument| argument.buffer.is_some()) {
        let names: Vec<_> = Layout::names(&function.signature, None).collect();
        let ranges = session.request.selection.ranges.iter();
        for (name, range) in ranges.filter(|(name, _)| names.contains(name)) {
            option("--range", &format_args!("{name}={}", range.text));
        }
    }
    option("--function", &function.name);
    let switches = [
        ("--all-features", recipe.all_features),
        ("--no-default-features", recipe.no_default_features),
        ("--release", recipe.release),
        ("--", true),
    ];
    words.extend(switches.iter().filter(|switch| switch.1).map(|switch| switch.0.to_owned()));
    words.extend(layout.texts(point).iter().map(shell::quote));
    words.join(" ")
}
