//! The options about kept results, and what of the command line a kept result depends on.

use std::ffi::OsString;
use std::path::Path;

use crate::files;
use crate::session::Keeping;

/// Setting it to anything but `0` has the effect of `--fresh`.
const FRESH_VARIABLE: &str = "COVERME_FRESH";

/// The options that cannot change an entry point's result, or that the request describes in full.
/// Any other counts, so a new option is safe until it is listed here.
const SWITCHES: &str = "cover coverme --json --locked --offline --prove --quiet --resume \
 --verbose -q -v";
const WITH_VALUE: &str = "--baseline --color --compile-commands --deny --fail-under --file \
                          --function --header --in-diff --jobs --manifest-path --output --prove-time \
 --save-queries --shard                           --source -j";

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "How to search")]
pub(crate) struct KeepingOptions {
    /// Search every function, and neither reuse nor keep a result
    #[arg(long)]
    fresh: bool,
    /// Start the search of a changed function from its earlier inputs
    #[arg(long, conflicts_with = "fresh")]
    resume: bool,
}

impl KeepingOptions {
    pub(crate) fn keeping(&self) -> Option<Keeping> {
        let is_set = std::env::var_os(FRESH_VARIABLE).is_some_and(|v| !v.is_empty() && v != "0");
        if self.fresh || (is_set && !self.resume) {
            return None;
        }
        let words = telling_words(std::env::args_os().skip(1).collect());
        let question = words.iter().map(with_contents).collect::<Option<_>>()?;
        Some(Keeping { question, resumes: self.resume })
    }
}

/// The words of a command line that may bear on a result. Those after `--` are in the request.
fn telling_words(words: Vec<OsString>) -> Vec<String> {
    let is_in = |list: &str, word: &str| list.split(' ').any(|listed| listed == word);
    let words = words.iter().map(|word| word.to_string_lossy().into_owned());
    let (mut words, mut telling) = (words.take_while(|word| word != "--"), Vec::<String>::new());
    while let Some(word) = words.next() {
        let may_be_value = !word.starts_with('-') && telling.last().is_some();
        let joined = word.split_once('=').filter(|_| word.starts_with("--"));
        match joined {
            Some((name, _)) if is_in(WITH_VALUE, name) => {}
            Some((name, value)) => telling.extend([name.to_owned(), value.to_owned()]),
            None if is_in(WITH_VALUE, &word) => drop(words.next()),
            None if is_in(SWITCHES, &word) && !may_be_value => {}
            None if word.strip_prefix("-j").is_some_and(|n| n.parse::<u32>().is_ok()) => {}
            None => telling.push(word),
        }
    }
    telling
}

/// A word, with the digest of the file that it names. `None` for a pipe, which can be read only once.
fn with_contents(word: &String) -> Option<String> {
    let path = Path::new(word);
    if !path.exists() || path.is_dir() {
        return Some(word.clone());
    }
    let contents = path.is_file().then(|| std::fs::read(path).ok())??;
    Some(format!("{word} {}", files::digest(&contents)))
}

#[test]
fn only_options_that_are_known_to_be_harmless_are_left_out() {
    let telling =
        |line: &str| telling_words(line.split(' ').map(OsString::from).collect()).join(" ");
    assert_eq!(telling("coverme cover -j2 --function f --file=a.c --json -- -DX"), "");
    assert_eq!(
        telling("coverme new -q --limit=4 --jobs 1 --name cover"),
        "new --limit 4 --name cover"
    );
}
