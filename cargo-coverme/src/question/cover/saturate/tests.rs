//! The paper's conditions C1 and C2, on generated loop-free programs that are really run.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Saturate;
use crate::engine::{Objective, Random};
use crate::progress::Progress;
use crate::select::{self, Needs};
use crate::session::{Request, Session};
use crate::supervise::Job;
use crate::worker::{self, Journal, Target};

const PROGRAMS: usize = 40;
const VALUES: [f64; 7] = [0.0, -0.0, 1e-200, 1e200, f64::INFINITY, f64::NAN, 1.0 + f64::EPSILON];

/// A function's text, and its control flow as the generator knows it.
#[derive(Default)]
struct Generated {
    code: String,
    /// For each branch, in the order of the scope: the branches that can come at once after it.
    next: Vec<Vec<usize>>,
}

impl Generated {
    /// Appends statements that are entered by the branches `from`, and gives those that leave them.
    fn block(&mut self, mut from: Vec<usize>, depth: u32, random: &mut Random) -> Vec<usize> {
        for _ in 0..random.below(3).max(usize::from(self.next.is_empty())).min(depth as usize) {
            let left = random.pick(&["x", "y", "x * y", "x - y"]);
            let relation = random.pick(&["<", "<=", ">", ">=", "==", "!="]);
            self.code += &format!("if ({left} {relation} {}) {{\n", random.below(3));
            let [yes, no] = [self.next.len(), self.next.len() + 1];
            from.iter().for_each(|&branch| self.next[branch].extend([yes, no]));
            self.next.extend([Vec::new(), Vec::new()]);
            from = self.block(vec![yes], depth - 1, random);
            if random.one_in(4) {
                self.code += "return 1;\n";
                from.clear();
            }
            self.code += "} else {\ny -= 1;\n";
            from.extend(self.block(vec![no], depth - 1, random));
            self.code += "}\n";
        }
        from
    }

    fn is_saturated(&self, branch: usize, covered: &BTreeSet<usize>) -> bool {
        covered.contains(&branch)
            && self.next[branch].iter().all(|&b| self.is_saturated(b, covered))
    }

    fn saturated(&self, covered: &BTreeSet<usize>) -> Vec<bool> {
        (0..self.next.len()).map(|branch| self.is_saturated(branch, covered)).collect()
    }
}

/// Gives how many of the points tried were zeros, and how many were not.
fn check(job: &Job<'_>, generated: &Generated, random: &mut Random) -> [u32; 2] {
    let journal = Journal::new(2).unwrap();
    let mut target = Target::new(job.runner().unwrap(), &journal);
    let mut saturate = Saturate::new(&mut target, job.program, &job.scope, u32::MAX);
    let (mut covered, mut counts) = (BTreeSet::new(), [0, 0]);
    for _ in 0..300 {
        let point = [0, 1].map(|axis| {
            let value =
                if random.one_in(4) { random.pick(&VALUES) } else { random.below(9) as f64 / 2.0 };
            job.layout.axes[axis].number.rank((random.sign() * value).to_bits())
        });
        let context = format!("at {:?} in\n{}", job.layout.texts(&point), generated.code);
        assert_eq!(saturate.saturated, generated.saturated(&covered), "{context}");
        let with_point = &covered | &saturate.path(&point).into_iter().collect();
        let saturates = generated.saturated(&with_point) != saturate.saturated;
        let r = saturate.represent(&point).0;
        assert!(r >= 0.0, "C1: r is {r} {context}");
        assert_eq!(r == 0.0, saturates, "C2: r is {r} {context}");
        counts[usize::from(!saturates)] += 1;
        if saturates && random.one_in(3) {
            saturate.solved(0, &point);
            covered = with_point;
        }
    }
    counts
}

#[test]
fn r_is_never_negative_and_is_zero_exactly_where_a_new_branch_is_saturated() {
    let property = |_| {
        let mut random = Random::new(2017);
        let (mut programs, mut source) = (Vec::new(), String::new());
        for index in 0..PROGRAMS {
            let mut program = Generated::default();
            program.block(Vec::new(), 3, &mut random);
            source +=
                &format!("int f{index}(double x, double y) {{\n{}return 0;\n}}\n", program.code);
            programs.push(program);
        }
        let folder = tempfile::tempdir().unwrap();
        std::env::set_current_dir(&folder).unwrap();
        std::fs::write("generated.c", source).unwrap();
        let mut request = Request::default();
        request.recipe.sources.push("generated.c".into());
        request.build.progress = Progress::Quiet;
        let session = Session::open(request).unwrap();
        let entries = select::entries(&session, Needs::Branches).unwrap();
        let counts = entries.iter().zip(&programs);
        let counts = counts.map(|(entry, p)| check(&Job::new(&session, entry), p, &mut random));
        counts.fold([0, 0], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
    };
    // Running a target takes over a process, which the other tests must not share.
    let mut counts = [0, 0];
    let done = |_, answer: Result<[u32; 2], worker::Death>| counts = answer.unwrap();
    worker::in_parallel([0], (1, Duration::ZERO), property, done, |_| ()).unwrap();
    assert!(counts.iter().all(|&count| count > 200), "{counts:?}");
}
