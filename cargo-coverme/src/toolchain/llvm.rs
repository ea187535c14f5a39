//! Finds a Clang and the LLVM headers of the same version.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{Error, Result};
use crate::{files, shell};

/// This variable holds a major version, or the path of an `llvm-config`.
pub(super) const VARIABLE: &str = "COVERME_LLVM";
pub(super) const SUPPORTED: RangeInclusive<u32> = 14..=24;
/// The plugin follows the source of later versions, but has never been run with them.
pub(super) const NEWEST_TESTED: u32 = 22;

#[derive(Clone, Debug)]
pub(crate) struct Llvm {
    pub major: u32,
    pub version: String,
    pub clang: PathBuf,
    pub flags: String,
    pub host: String,
    tools: PathBuf,
}

pub(super) fn major(version: &str) -> Option<u32> {
    version.split('.').next()?.trim().parse().ok()
}

impl Llvm {
    /// Prefers the version that rustc uses, since an older one cannot read its bitcode.
    pub fn find(rustc_major: Option<u32>) -> Result<Self> {
        let choice = std::env::var(VARIABLE).ok().filter(|choice| !choice.is_empty());
        let chosen_major = choice.as_deref().and_then(|choice| choice.parse().ok());
        let wanted = chosen_major.or(rustc_major).unwrap_or(NEWEST_TESTED);
        let versioned = |major| PathBuf::from(format!("llvm-config-{major}"));
        // Distributions other than Debian may have only an `llvm-config` with no version in its
        // name.
        let mut names = vec![versioned(wanted), "llvm-config".into()];
        match &choice {
            None => names.extend(SUPPORTED.rev().filter(|&major| major != wanted).map(versioned)),
            Some(_) if chosen_major.is_some() => {}
            Some(path) if path.contains('/') => names = vec![files::normalise(path.as_ref())],
            Some(name) => names = vec![name.into()],
        }
        let rank = |llvm: &Self| (llvm.major >= wanted, llvm.is_tested(), llvm.major);
        let mut best: Option<Self> = None;
        let mut faults = Vec::new();
        for config in names.iter().filter_map(shell::find) {
            match Self::at(&config) {
                Ok(llvm) if llvm.major == wanted => return Ok(llvm),
                Ok(_) if chosen_major.is_some() => {}
                Ok(llvm) if best.as_ref().is_none_or(|best| rank(best) < rank(&llvm)) => {
                    best = Some(llvm);
                }
                Ok(_) => {}
                Err(fault) => faults.push(format!("\n  {}: {fault}", config.display())),
            }
        }
        best.ok_or_else(|| {
            let chosen =
                choice.map(|choice| format!(" for {VARIABLE}={choice}")).unwrap_or_default();
            let faults = faults.concat();
            let is_available = wanted <= NEWEST_TESTED || is_packaged(wanted);
            let wanted = if is_available { wanted } else { NEWEST_TESTED };
            Error::build(format!("no Clang with matching LLVM headers was found{chosen}{faults}"))
                .hint(format!("run: {}", install_command(wanted.max(*SUPPORTED.start()))))
        })
    }

    fn at(config: &Path) -> Result<Self, String> {
        let questions = ["--version", "--bindir", "--includedir", "--host-target", "--cxxflags"];
        let text =
            shell::output(Command::new(config).args(questions)).map_err(|e| e.to_string())?;
        let [version, tools, headers, host, flags] = text.lines().collect::<Vec<_>>()[..] else {
            return Err("it does not answer as llvm-config does".to_owned());
        };
        let major = major(version).filter(|major| major >= SUPPORTED.start()).ok_or_else(|| {
            format!("LLVM {version} is too old; {} is the least", SUPPORTED.start())
        })?;
        if !Path::new(headers).join("llvm/Passes/PassBuilder.h").is_file() {
            return Err(format!("the headers of LLVM {major} are not in {headers}"));
        }
        let beside = Some(Path::new(tools).join("clang")).filter(|clang| clang.is_file());
        let clang = beside.or_else(|| shell::find(format!("clang-{major}")));
        let clang = clang.or_else(|| shell::find("clang"));
        let clang = clang.ok_or_else(|| format!("LLVM {major} has no Clang beside it"))?;
        let clang_version =
            shell::output(Command::new(&clang).arg("-dumpversion")).unwrap_or_default();
        if self::major(&clang_version) != Some(major) {
            return Err(format!(
                "LLVM is {version}, but {} is {}",
                clang.display(),
                clang_version.trim()
            ));
        }
        let (version, flags, host) = (version.to_owned(), flags.to_owned(), host.to_owned());
        Ok(Self { major, version, clang, flags, host, tools: tools.into() })
    }

    pub fn is_tested(&self) -> bool {
        self.major <= NEWEST_TESTED
    }

    /// The path of one of LLVM's programs, such as `llvm-ar`.
    pub fn tool(&self, name: &str) -> PathBuf {
        self.tools.join(name)
    }
}

/// The command that installs Clang and the LLVM headers with this machine's package manager.
pub(super) fn install_command(major: u32) -> String {
    let has = |tool: &str| shell::find(tool).is_some() && shell::find("apt-get").is_none();
    if has("dnf") {
        "sudo dnf install clang llvm-devel".to_owned()
    } else if has("pacman") {
        "sudo pacman -S clang llvm".to_owned()
    } else {
        format!("sudo apt-get install clang-{major} llvm-{major}-dev")
    }
}

/// Whether we support this LLVM and apt's local lists have it.
pub(super) fn is_packaged(major: u32) -> bool {
    let mut apt = Command::new("apt-cache");
    apt.args(["show", &format!("llvm-{major}-dev")]);
    SUPPORTED.contains(&major) && shell::output(&mut apt).is_ok_and(|text| !text.is_empty())
}
