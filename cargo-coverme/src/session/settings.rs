//! The lasting settings in `[package.metadata.coverme]`, `[workspace.metadata.coverme]` and
//! `coverme.toml`.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::allow::Allowance;
use super::{Callees, Pattern};
use crate::build::{Project, SETTINGS_FILE, one_or_several};
use crate::error::{Error, Result};
use crate::inputs::{Contract, Literal};
use crate::report::Language;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Table {
    seed: Option<u64>,
    max_evals: Option<NonZeroU64>,
    max_time: Option<f64>,
    callees: Option<Callees>,
    functions: BTreeMap<String, Contract>,
    allow: Vec<Allowance>,
    #[serde(deserialize_with = "one_or_several")]
    header: Vec<String>,
    #[serde(deserialize_with = "one_or_several")]
    setup: Vec<String>,
    #[serde(deserialize_with = "one_or_several")]
    requires: Vec<String>,
    #[serde(deserialize_with = "one_or_several")]
    ensures: Vec<String>,
}

/// A contract from the settings, with the pattern of the functions that it applies to.
pub(crate) struct Clause {
    /// The table that it is in, for messages.
    pub origin: String,
    pub pattern: Pattern,
    pub contract: Contract,
    /// The folder of the package that wrote it; `None` for the workspace.
    pub owner: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct Settings {
    pub seed: Option<u64>,
    pub max_evaluations: Option<u64>,
    pub max_time: Option<Duration>,
    pub callees: Option<Callees>,
    /// If several clauses set the same key, the later one wins.
    pub clauses: Vec<Clause>,
    pub allow: Vec<Allowance>,
    pub headers: Vec<PathBuf>,
    pub setup: Vec<String>,
}

impl Settings {
    /// A member's settings override the workspace's, which override a dependency's own.
    pub fn read(project: &Project) -> Result<Self> {
        let tables = |members| {
            let packages = project.packages.iter().filter(move |p| p.is_member == members);
            packages.map(|package| {
                let origin = format!("[package.metadata.coverme] of `{}`", package.name);
                (&package.settings, origin, Some(package.folder.clone()))
            })
        };
        let workspace = (&project.settings, "[workspace.metadata.coverme]".to_owned(), None);
        let mut settings = Self::default();
        let own = project.plain.iter().map(|plain| (&plain.settings, SETTINGS_FILE.into(), None));
        for (value, origin, owner) in
            tables(false).chain([workspace]).chain(tables(true)).chain(own)
        {
            if !value.is_null() {
                let folder = owner.clone().unwrap_or_else(|| project.root.clone());
                settings.add(value, origin, owner, &folder)?;
            }
        }
        Ok(settings)
    }

    /// The types that the contracts give for the generic parameters of the function called `name`.
    pub fn instances(&self, name: &str) -> Vec<(String, Vec<String>)> {
        let clauses =
            self.clauses.iter().filter(|clause| clause.pattern.is_for(name, Language::Rust));
        let types: BTreeMap<_, _> = clauses.flat_map(|clause| &clause.contract.instances).collect();
        let texts = |types: &Vec<Literal>| types.iter().map(|each| each.0.clone()).collect();
        types.into_iter().map(|(parameter, types)| (parameter.clone(), texts(types))).collect()
    }

    /// Text that changes whenever [`Self::instances`] may.
    pub fn instances_key(&self) -> String {
        let clauses = self.clauses.iter().filter(|clause| !clause.contract.instances.is_empty());
        clauses
            .map(|clause| format!("{:?}", (clause.pattern.text(), &clause.contract.instances)))
            .collect()
    }

    fn add(
        &mut self,
        value: &serde_json::Value,
        origin: String,
        owner: Option<PathBuf>,
        folder: &Path,
    ) -> Result<()> {
        let file = if origin == SETTINGS_FILE { SETTINGS_FILE } else { "Cargo.toml" };
        let invalid = |fault: String| {
            Error::usage(format!("in {origin}: {fault}")).hint(format!("mend that key in {file}"))
        };
        let table: Table =
            serde_path_to_error::deserialize(value).map_err(|fault| invalid(fault.to_string()))?;
        let duration = |seconds| Duration::try_from_secs_f64(seconds).ok().filter(|d| !d.is_zero());
        let max_time = table.max_time.map(|seconds| {
            duration(seconds)
                .ok_or_else(|| invalid("max-time must be a positive number of seconds".into()))
        });
        self.seed = table.seed.or(self.seed);
        self.max_evaluations = table.max_evals.map(u64::from).or(self.max_evaluations);
        self.max_time = max_time.transpose()?.or(self.max_time);
        self.callees = table.callees.or(self.callees);
        self.allow.extend(table.allow);
        self.headers.extend(table.header.iter().map(|header| folder.join(header)));
        self.setup.extend(table.setup);
        let mut clauses = Vec::new();
        let for_all =
            Contract { requires: table.requires, ensures: table.ensures, ..Contract::default() };
        let is_stated = !for_all.requires.is_empty() || !for_all.ensures.is_empty();
        for (pattern, contract) in
            table.functions.into_iter().chain(is_stated.then(|| ("*".into(), for_all)))
        {
            contract.check().map_err(|fault| invalid(format!("functions.{pattern}: {fault}")))?;
            let pattern = pattern.parse().map_err(invalid)?;
            clauses.push(Clause {
                origin: origin.clone(),
                pattern,
                contract,
                owner: owner.clone(),
            });
        }
        // The more exact a pattern, the later it comes.
        clauses.sort_by_key(|clause| (clause.pattern.is_exact(), clause.pattern.text().len()));
        self.clauses.extend(clauses);
        Ok(())
    }
}
