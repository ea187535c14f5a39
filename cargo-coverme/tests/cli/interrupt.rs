//! Runs that are stopped, killed, starved of disk or run side by side.

use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use crate::support::{Project, Report, Run};

const REPORT: &str = "target/coverme/report.json";
/// A target that creates a file once the search is well under way. One of its branches is never
/// taken, which keeps the search going.
const CODE: &str = r#"#include <fcntl.h>
    #include <unistd.h>
    int f(double x) {
      if (x * 4 == -29) close(creat("searching", 0600));
      return x * x < 0 ? 1 : 0;
    }"#;

fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(600), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Starts a long search as the leader of a process group, as a terminal would.
fn start(project: &Project) -> Child {
    let mut command = project.command("--source f.c --max-time 1000");
    command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    wait_until("the search began", || {
        assert!(child.try_wait().unwrap().is_none());
        project.path("searching").exists()
    });
    child
}

/// The processes of a group that have not ended.
fn members(group: u32) -> usize {
    let status = |entry: std::fs::DirEntry| std::fs::read_to_string(entry.path().join("stat")).ok();
    let is_member = |status: &String| {
        let fields: Vec<&str> = status.rsplit(") ").next().unwrap().split(' ').collect();
        fields[0] != "Z" && fields[2] == group.to_string()
    };
    std::fs::read_dir("/proc").unwrap().flatten().filter_map(status).filter(is_member).count()
}

#[test]
fn ctrl_c_saves_what_was_found_and_leaves_no_process() {
    let project = Project::new(&[("f.c", CODE)]);
    let child = start(&project);
    let group = child.id();
    assert!(members(group) > 1);
    killpg(Pid::from_raw(group as i32), Signal::SIGINT).unwrap();
    Run::from(child.wait_with_output().unwrap()).exits(130).says("interrupted");
    wait_until("the workers ended", || members(group) == 0);
    let report = Report::parse(&project.read(REPORT));
    assert_eq!(report.0["interrupted"], true);
    assert_eq!(report.function("f").branch("0F")["status"], "covered");
}

#[test]
fn a_kill_or_a_failed_write_leaves_the_previous_report_whole() {
    let project = Project::new(&[("f.c", CODE)]);
    project.run("--source f.c --max-evals 1").exits(0);
    let previous = project.read(REPORT);

    let mut child = start(&project);
    child.kill().unwrap();
    child.wait().unwrap();
    wait_until("the workers ended", || members(child.id()) == 0);
    assert_eq!(project.read(REPORT), previous);

    // A limit on the size of files stands in for a full disk.
    let mut shell = project.tool("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f 1; exec \"$0\" --source f.c --max-evals 100"]);
    let run = Run::of(shell.arg(env!("CARGO_BIN_EXE_cargo-coverme")));
    assert_ne!(run.says("report.json").prints("f.c").status, Some(0));
    assert_eq!(project.read(REPORT), previous);
}

#[test]
fn runs_in_one_folder_do_not_collide() {
    let project =
        Project::new(&[("f.c", CODE), ("g.c", "int g(int n) { return n == 5 ? 1 : 0; }")]);
    let run = |name| project.report(&format!("--source {name}.c --max-evals 3000"));
    std::thread::scope(|scope| {
        for name in ["f", "g", "f", "g"] {
            scope.spawn(move || assert_eq!(run(name).names(), [name]));
        }
    });
    assert_eq!(Report::parse(&project.read(REPORT)).names().len(), 1);
}
