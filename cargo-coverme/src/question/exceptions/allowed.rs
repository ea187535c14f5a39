//! Applies the `allow` setting to the operations of one entry point.

use crate::files;
use crate::program::Site;
use crate::report::FindingKind;
use crate::session::without_spaces;
use crate::supervise::Job;

/// Answers for one job, reading each source file once.
pub(super) struct Allowed<'j, 'a> {
    job: &'j Job<'a>,
    lines: Vec<Option<Vec<String>>>,
}

impl<'j, 'a> Allowed<'j, 'a> {
    pub fn new(job: &'j Job<'a>) -> Self {
        Self { job, lines: vec![None; job.program.files.len()] }
    }

    pub fn covers(&mut self, site: &Site, kind: FindingKind) -> bool {
        let Job { session, program, .. } = self.job;
        let path = &program.files[site.file];
        let mut has_code = |code: &String| {
            let lines = self.lines[site.file].get_or_insert_with(|| {
                files::read_lines(path).iter().map(|line| without_spaces(line)).collect()
            });
            lines.get((site.line as usize).wrapping_sub(1)).is_some_and(|line| line.contains(code))
        };
        session.settings.allow.iter().any(|allowance| {
            allowance.kind.is_none_or(|own| own == kind)
                && allowance.line.is_none_or(|line| line == site.line)
                && allowance.function.iter().all(|p| p.names(&program.functions[site.function]))
                && allowance.file.iter().all(|p| p.matches_tail(&session.file_name(path), "/"))
                && allowance.code.iter().all(&mut has_code)
        })
    }
}
