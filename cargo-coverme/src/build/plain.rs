//! What to build where there is no Cargo project: the options, `coverme.toml`, and what is nearby.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer};

use super::database;
use crate::error::{Error, Result};
use crate::files;
use crate::report::Recipe;

pub(crate) const SETTINGS_FILE: &str = "coverme.toml";

/// A C or C++ project that we compile ourselves.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plain {
    /// Files, folders and globs.
    pub(super) sources: Vec<PathBuf>,
    pub(super) database: Option<PathBuf>,
    pub(super) flags: Vec<String>,
    /// The other keys of `coverme.toml`, or null if there is no such file.
    pub settings: serde_json::Value,
}

/// The keys of `coverme.toml` that `Cargo.toml` has no use for.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Keys {
    #[serde(deserialize_with = "one_or_several")]
    source: Vec<String>,
    compile_commands: Option<PathBuf>,
    clang_flags: Vec<String>,
}

/// Reads the key of an option that repeats.
pub(crate) fn one_or_several<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a string or a list of strings")]
    enum Given {
        One(String),
        Several(Vec<String>),
    }
    Ok(match Given::deserialize(from)? {
        Given::One(one) => vec![one],
        Given::Several(several) => several,
    })
}

impl Plain {
    /// `None` if cargo is to build the project.
    pub fn find(recipe: &Recipe) -> Result<Option<Self>> {
        let here = files::normalise(Path::new("."));
        let has_settings = Path::new(SETTINGS_FILE).is_file();
        // A Cargo project further up does not claim a folder that has its own settings.
        let mut folders = here.ancestors().take(if has_settings { 1 } else { usize::MAX });
        let is_cargo = recipe.manifest_path.is_some()
            || recipe.workspace
            || !recipe.packages.is_empty()
            || folders.any(|folder| folder.join("Cargo.toml").is_file());
        if is_cargo && recipe.sources.is_empty() && recipe.compile_commands.is_none() {
            return Ok(None);
        }
        let (keys, settings) = match has_settings && recipe.manifest_path.is_none() {
            true => read_settings()?,
            false => Default::default(),
        };
        let mut sources = recipe.sources.clone();
        if sources.is_empty() {
            sources.extend(keys.source.iter().map(PathBuf::from));
        }
        let database = (recipe.compile_commands.clone().or(keys.compile_commands))
            .or_else(|| database::nearby().filter(|_| sources.is_empty()));
        let has_headers = !recipe.headers.is_empty() || !settings["header"].is_null();
        if sources.is_empty() && database.is_none() && !has_headers {
            return Err(Error::usage(format!(
                "could not find `Cargo.toml` in {} or above it, nor compile_commands.json in it or \
                 in its `build` folder",
                here.display()
            ))
            .hint(format!(
                "run this in a Cargo project, or name C files with --source FILE.c, or write \
                 compile_commands.json with {}",
                database::HOW_TO_MAKE
            )));
        }
        let flags = [keys.clang_flags, recipe.clang_flags.clone()].concat();
        Ok(Some(Self { sources, database, flags, settings }))
    }
}

fn read_settings() -> Result<(Keys, serde_json::Value)> {
    let invalid = |fault: String| {
        Error::usage(format!("in {SETTINGS_FILE}: {}", fault.trim_end()))
            .hint(format!("mend that in {SETTINGS_FILE}"))
    };
    let mut table: serde_json::Map<String, serde_json::Value> =
        toml::from_str(&files::read_text(Path::new(SETTINGS_FILE))?)
            .map_err(|fault| invalid(fault.to_string()))?;
    if table.contains_key("package") || table.contains_key("workspace") {
        let fault = "keys stand at the top of this file, with no `package.metadata.coverme`";
        return Err(invalid(fault.to_owned()));
    }
    let own = ["source", "compile-commands", "clang-flags"];
    let own = own.iter().filter_map(|&key| table.remove_entry(key)).collect();
    let keys = serde_path_to_error::deserialize(serde_json::Value::Object(own))
        .map_err(|fault| invalid(fault.to_string()))?;
    Ok((keys, table.into()))
}
