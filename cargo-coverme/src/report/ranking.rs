//! The findings of a whole report as one list: each cause once, and the likeliest fault first.

use std::collections::BTreeMap;

use super::{
    Finding, FindingKind, Function, Grounds, Input, InputClass, Language, Report, Value, numbers,
};

/// One entry of the list: the findings that share a kind, a place and a [`Finding::gist`].
#[derive(Clone, Debug)]
pub(crate) struct Place<'a> {
    /// From 1.
    pub rank: usize,
    /// The one that shows the cause best.
    pub finding: &'a Finding,
    /// The entry point that `finding` belongs to.
    pub entry: &'a Function,
    /// The other entry points that get there.
    pub others: Vec<&'a str>,
    /// All the findings with this cause, `finding` first, each with its entry point.
    pub all: Vec<(&'a Function, &'a Finding)>,
}

impl<'a> Place<'a> {
    pub(crate) fn input(&self) -> Option<&'a Input> {
        self.entry.inputs.get(self.finding.input)
    }

    pub(crate) fn input_class(&self) -> InputClass {
        self.entry.class_of(self.finding)
    }
}

/// Lower is shown first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Order {
    /// Whether it is stated or allowed, whether it does no harm, and whether it is in doubt.
    standing: [bool; 3],
    score: u32,
    oddness: u32,
    is_private: bool,
}

impl Function {
    /// Reports of earlier releases store no class, so theirs is read from the arguments.
    fn class_of(&self, finding: &Finding) -> InputClass {
        finding.input_class.unwrap_or_else(|| InputClass::of(self.args_of(finding)))
    }

    fn args_of(&self, finding: &Finding) -> &[Value] {
        self.inputs.get(finding.input).map_or(&[], |input| &input.args)
    }

    pub(crate) fn sort_findings(&mut self) {
        let mut findings = std::mem::take(&mut self.findings);
        findings.sort_by_cached_key(|finding| self.order_of(finding));
        self.findings = findings;
    }

    /// Whether an exception leaves the first float of the results sound. The later ones are often
    /// estimates of its error.
    fn spoils_only_a_later_result(&self, finding: &Finding) -> bool {
        let Some(input) = self.inputs.get(finding.input) else { return false };
        let results = input.results();
        FindingKind::EXCEPTIONS.contains(&finding.kind)
            && results.first().is_some_and(|first| first.is_finite())
            && results.iter().any(|later| !later.is_finite())
    }

    /// Whether its name says that it is public only for the sake of other code of its library.
    pub(crate) fn looks_internal(&self) -> bool {
        self.name.starts_with('_')
            || self.name.contains("::_")
            || ["_impl", "_inner", "_internal"].iter().any(|end| self.name.ends_with(end))
    }

    /// Whether it takes arrays or objects of C, whose types do not say what they must hold.
    fn takes_unchecked_data(&self, finding: &Finding) -> bool {
        let is_data = |argument: &Value| match &*argument.kind {
            // A pointer to a single value is most often the place for a result.
            "pointer" => argument.parts.len() > 1,
            kind => kind == Value::BUILT,
        };
        self.language != Language::Rust && self.args_of(finding).iter().any(is_data)
    }

    fn order_of(&self, finding: &Finding) -> Order {
        let is_harmless = finding.reaches_result == Some(false)
            || (finding.kind == FindingKind::Underflow && finding.evidence.is_none());
        let (class, args) = (self.class_of(finding), self.args_of(finding));
        let oddness = oddness(&numbers(args));
        let score = gravity(finding)
            + 7 * u32::from(self.spoils_only_a_later_result(finding))
            + 3 * u32::from(finding.is_negligible(args))
            + 4 * u32::from(self.looks_internal())
            + 4 * u32::from(self.takes_unchecked_data(finding))
            + match class {
                InputClass::Ordinary => {
                    ((oddness / 3).min(3) + 3 * u32::from(has_bare_nonpositive(args))).min(5)
                }
                InputClass::Extreme => 6,
                InputClass::NonFinite => 16,
            };
        let standing = [
            finding.precondition || finding.allowed.is_some(),
            is_harmless,
            finding.doubt.is_some(),
        ];
        Order { standing, score, oddness, is_private: self.private }
    }
}

/// Lower is graver. An extreme input adds 6, so a crash at one comes before an integer that
/// overflows at an ordinary one.
fn gravity(finding: &Finding) -> u32 {
    use FindingKind::*;
    let says = |words| finding.message.contains(words);
    let is_huge = match finding.grounds() {
        Some(Grounds::WouldFit(right)) => right.abs() > 1e290,
        grounds => grounds == Some(Grounds::WouldOverflow),
    };
    match finding.kind {
        Property | Difference => 0,
        Crash if says("stack overflow") => 0,
        Crash if says("abort") || says("assertion") || says("exception") => 5,
        _ if is_huge => 9,
        Crash | Hang | Nan => 2,
        Undefined | Panic if says("out of bounds") || says("out of range") => 2,
        Undefined | Panic if says("overflow") || says("by zero") || says("does not fit") => 9,
        Undefined | Panic => 3,
        Inaccurate => finding.accuracy.as_ref().map_or(5, |accuracy| {
            // Beside a root or a pole, few inputs have the error.
            let is_rare = accuracy.condition > 1e4;
            (accuracy.digits.saturating_sub(accuracy.digits_lost) / 2) + if is_rare { 6 } else { 3 }
        }),
        Overflow | DivideByZero | Exit => 5,
        Underflow => 8,
    }
}

/// How unlike everyday arguments these numbers are. Zeros and negative numbers are more often
/// outside a function's domain, and so are very large and very small ones.
fn oddness(numbers: &[(f64, bool)]) -> u32 {
    let one = |&(number, _): &(f64, bool)| match number {
        0.0 => 2,
        _ if number.is_nan() => 1000,
        _ => (number.abs().log10().abs().min(400.0) as u32) + 3 * u32::from(number < 0.0),
    };
    numbers.iter().map(one).max().unwrap_or(0)
}

/// Whether one of several numbers that are passed by themselves is zero or negative. That is often a
/// scale or a count, which must be positive. A lone number or a coordinate is seldom either.
fn has_bare_nonpositive(args: &[Value]) -> bool {
    let bare = args.iter().filter(|argument| argument.parts.is_empty()).cloned();
    let bare = numbers(&bare.collect::<Vec<_>>());
    bare.len() > 1 && bare.iter().any(|&(number, _)| number <= 0.0)
}

/// Whether these findings are one failure that callers provoke. It does not become a fault because
/// a few entry points meet it only rarely, or only at extreme inputs.
fn is_provoked(all: &[(&Function, &Finding)]) -> bool {
    let (mut doubted, others): (Vec<_>, Vec<_>) =
        all.iter().copied().partition(|(_, finding)| finding.doubt.is_some());
    let is_ordinary =
        |&(entry, finding): &(&Function, &Finding)| entry.class_of(finding) == InputClass::Ordinary;
    // One way to a failure does not excuse another way from the same entry point.
    doubted.retain(|(entry, _)| !others.iter().any(|other| other.0.name == entry.name));
    all.iter().all(|(_, finding)| matches!(finding.kind, FindingKind::Panic | FindingKind::Crash))
        && doubted.iter().any(is_ordinary)
        && (doubted.len() >= others.len() || !others.iter().any(is_ordinary))
}

impl Report {
    /// The ranked list. It is worked out from the findings alone, and not from their stored ranks.
    pub(crate) fn places(&self) -> Vec<Place<'_>> {
        let mut causes = BTreeMap::<_, Vec<_>>::new();
        let all = self.functions.iter().flat_map(|function| &function.findings);
        let undefined = all.filter(|finding| finding.can_crash());
        let undefined: BTreeMap<_, _> = undefined.map(|f| ((&f.file, f.line), f)).collect();
        for entry in &self.functions {
            for (index, finding) in entry.findings.iter().enumerate() {
                // All the differences of a function are at its first line.
                let nth = if finding.kind == FindingKind::Difference { index } else { 0 };
                // A wild index or a division by zero is the cause of a crash on its line.
                let cause = undefined.get(&(&finding.file, finding.line));
                let cause =
                    cause.filter(|_| finding.kind == FindingKind::Crash).unwrap_or(&finding);
                let Finding { precondition, file, line, column, kind, .. } = cause;
                let cause = (precondition, file, line, kind, column, cause.gist(), nth);
                causes.entry(cause).or_default().push((entry, finding));
            }
        }
        let places = causes.into_values().map(|mut all| {
            let follows_doubt = is_provoked(&all);
            all.sort_by_cached_key(|&(entry, finding)| {
                (
                    follows_doubt && finding.doubt.is_none(),
                    finding.kind == FindingKind::Crash,
                    entry.order_of(finding),
                    &entry.file,
                    entry.line,
                    &entry.name,
                )
            });
            let (entry, finding) = all[0];
            let mut others: Vec<&str> = all.iter().map(|(other, _)| &*other.name).collect();
            let mut seen = std::collections::HashSet::from([&*entry.name]);
            others.retain(|name| seen.insert(name));
            Place { rank: 0, finding, entry, others, all }
        });
        let mut places: Vec<_> = places.collect();
        // The order of differences is the one that `diff` gave them.
        let order = |Place { entry, finding, .. }: &Place| {
            (finding.kind != FindingKind::Difference).then(|| entry.order_of(finding))
        };
        places.sort_by_cached_key(order);
        // Further findings of one function or one line often share a fix with the first, so they
        // move down. The instances of a generic function count as one. So do the functions
        // that fail in the same words at the same numbers, since their code is often a copy.
        let (mut counts, mut copies) = (BTreeMap::<_, u32>::new(), BTreeMap::<_, u32>::new());
        let spread = places.into_iter().map(|place| {
            let (entry, finding) = (place.entry, place.finding);
            let keys = [(true, &entry.file, entry.line), (false, &finding.file, finding.line)];
            let before = keys.map(|key| {
                let count = counts.entry(key).or_default();
                std::mem::replace(count, *count + 1)
            });
            let numbers = numbers(&place.input().map(Input::arguments_read).unwrap_or_default());
            let bits = Vec::from_iter(numbers.iter().map(|number| number.0.to_bits()));
            let alike = copies.entry((finding.kind, finding.gist(), bits)).or_default();
            let steps = before[0].max(before[1]).max(std::mem::replace(alike, *alike + 1)).min(3);
            let lowered = |order: Order| Order { score: order.score + 4 * steps, ..order };
            (order(&place).map(lowered), place)
        });
        let mut spread: Vec<_> = spread.collect();
        spread.sort_by_key(|(order, _)| *order);
        let mut places: Vec<_> = spread.into_iter().map(|(_, place)| place).collect();
        places.iter_mut().zip(1..).for_each(|(place, rank)| place.rank = rank);
        places
    }

    /// Stores in each finding its rank in [`Self::places`].
    pub(crate) fn ranked(mut self) -> Self {
        let places = self.places();
        let ranks = places.iter().flat_map(|place| {
            place.all.iter().map(|&(_, finding)| (std::ptr::from_ref(finding), place.rank))
        });
        let ranks: BTreeMap<_, _> = ranks.collect();
        for finding in self.functions.iter_mut().flat_map(|function| &mut function.findings) {
            finding.rank = ranks.get(&std::ptr::from_ref(finding)).copied();
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn function(name: &str, findings: &[(FindingKind, u32, &str, f64)]) -> Function {
        let mut function = Function { name: name.into(), file: name.into(), ..Function::default() };
        for (input, &(kind, line, message, x)) in findings.iter().enumerate() {
            let bits = Some(format!("{:#018x}", x.to_bits()));
            let args = vec![Value { kind: "f64".into(), bits, ..Value::default() }];
            function.inputs.push(Input { args, ..Input::default() });
            let message = message.into();
            function.findings.push(Finding { kind, line, message, input, ..Finding::default() });
        }
        function
    }

    #[test]
    fn a_panic_that_plain_inputs_provoke_stays_in_doubt() {
        let panic = |name, x| function(name, &[(FindingKind::Panic, 2, "no such number", x)]);
        let mut functions = vec![panic("wide", 1e19), panic("wider", 1e40), panic("narrow", -1.0)];
        functions[2].findings[0].doubt = Some("many plain inputs".into());
        let report = Report { functions, ..Report::default() };
        assert_eq!(report.places()[0].entry.name, "narrow");
    }

    #[test]
    fn an_input_in_doubt_does_not_hide_another_of_its_entry_point() {
        let ways = [0.0, 3e12].map(|x| (FindingKind::Panic, 2, "no such share", x));
        let mut share = function("share", &ways);
        share.findings[0].doubt = Some("many plain inputs".into());
        let report = Report { functions: vec![share], ..Report::default() };
        assert_eq!(report.places()[0].finding.input, 1);
    }

    #[test]
    fn a_zero_among_several_numbers_ranks_below_large_ones() {
        let nan = |name, x| {
            let mut function = function(name, &[(FindingKind::Nan, 1, name, x)]);
            let first = function.inputs[0].args[0].clone();
            function.inputs[0].args.push(first);
            function
        };
        let functions = vec![nan("flat", 0.0), nan("steep", 5000.0)];
        assert_eq!(Report { functions, ..Report::default() }.places()[0].entry.name, "steep");
    }

    #[test]
    fn copies_of_one_fault_do_not_fill_the_top() {
        let nan =
            |name, line, x| function(name, &[(FindingKind::Nan, line, "0.0 / 0.0 is NaN", x)]);
        let functions = vec![nan("mars", 1, 0.0), nan("venus", 2, 0.0), nan("zenith", 3, 4000.0)];
        assert_eq!(Report { functions, ..Report::default() }.places()[1].entry.name, "zenith");
    }

    #[test]
    fn one_cause_has_one_rank_and_its_most_ordinary_input() {
        use FindingKind::{Nan, Panic};
        let far = [
            (Nan, 1, "inf / inf is NaN", f64::INFINITY),
            (Panic, 2, "index out of bounds: the len is 3 but the index is 900", 1e300),
            (Nan, 3, "0.0 * inf is NaN", 1e200),
        ];
        let near = [
            (Panic, 2, "index out of bounds: the len is 3 but the index is 3", 3.0),
            (Panic, 2, "attempt to add with overflow", 1e200),
        ];
        let functions = vec![function("far", &far), function("near", &near)];
        let report = Report { functions, ..Report::default() }.ranked();
        let ranks = |f: &Function| f.findings.iter().filter_map(|f| f.rank).collect::<Vec<_>>();
        assert_eq!(Vec::from_iter(report.functions.iter().map(ranks)), [vec![4, 1, 2], vec![1, 3]]);
        let first = &report.places()[0];
        assert_eq!((&*first.entry.name, &first.others[..]), ("near", &["far"][..]));
        assert_eq!(first.input_class(), InputClass::Ordinary);
    }
}
