//! The sessions in the README and the guide, run as they are printed.
//!
//! A `console` block is run, and must print the lines that it shows, where `…` stands for anything.
//! A block whose fence names a file, as in ```` ```c kernel.c ````, is written to that file.

use std::path::{Path, PathBuf};

use crate::support::{Project, Run};

fn shows(line: &str, pattern: &str) -> bool {
    let mut rest = line.trim();
    pattern
        .trim()
        .split('…')
        .all(|part| rest.split_once(part).inspect(|(_, after)| rest = after).is_some())
}

/// The fence's words and the text of each block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Gives how many commands it ran.
fn follow(page: &str, project: &Project) -> usize {
    let page = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(page));
    let installed = Path::new(env!("CARGO_BIN_EXE_cargo-coverme")).parent().unwrap().to_owned();
    let others: Vec<PathBuf> = std::env::split_paths(&std::env::var_os("PATH").unwrap()).collect();
    let path = std::env::join_paths([installed].into_iter().chain(others)).unwrap();
    let mut count = 0;
    for (fence, text) in blocks(&page.unwrap()) {
        if let Some((_, file)) = fence.split_once(' ') {
            project.write(file, text);
        }
        let text = format!("\n{text}");
        for session in text.split("\n$ ").skip(1).filter(|_| fence == "console") {
            let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
            let run = Run::of(project.tool("sh").env("PATH", &path).args(["-c", command]));
            let printed = format!("{}{}", run.stdout, run.stderr);
            let fails = command.ends_with("# exits with 1");
            assert_eq!(run.status, Some(fails.into()), "$ {command}\n{printed}");
            for pattern in shown.lines() {
                let is_printed = printed.lines().any(|line| shows(line, pattern));
                assert!(is_printed, "$ {command}\nshould print: {pattern}\n{printed}");
            }
            count += 1;
        }
    }
    count
}

#[test]
fn the_readme_runs_as_printed() {
    assert!(follow("README.md", &Project::fixture("mixed")) >= 5);
}

#[test]
fn the_page_on_check_runs_as_printed() {
    assert_eq!(follow("docs/check.md", &Project::new(&[])), 2);
}

#[test]
fn the_guide_runs_as_printed() {
    assert!(follow("docs/guide.md", &Project::new(&[])) >= 10);
}
