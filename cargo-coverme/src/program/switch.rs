//! The cases of a switch, and how far a value is from each of its outcomes.

use super::event::Event;
use super::table::WrittenSwitch;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Switch {
    /// Each value with its outcome, in ascending order.
    cases: Vec<(i64, u32)>,
    /// The same, by outcome.
    values: Vec<Vec<i64>>,
    pub default: Option<u32>,
    /// Set for a switch with ranges or with more than 64 bits. Its site reports the number of the
    /// case that matches, and the two halves of the real value as its operands.
    written: Option<Written>,
}

#[derive(Clone, Debug, PartialEq)]
struct Written {
    /// For each case.
    labels: Vec<String>,
    /// For each outcome, its values that are next to those of another.
    edges: Vec<Vec<i128>>,
}

impl Switch {
    pub(super) fn new(mut cases: Vec<(i64, u32)>, default: Option<u32>) -> Self {
        cases.sort_unstable();
        let last = cases.iter().map(|case| case.1).chain(default).max();
        let mut values = vec![Vec::new(); last.map_or(0, |last| last as usize + 1)];
        cases.iter().for_each(|&(value, outcome)| values[outcome as usize].push(value));
        Self { cases, values, default, written: None }
    }

    pub(super) fn written_as(self, WrittenSwitch { bits, cases }: WrittenSwitch) -> Self {
        let ends = |(first, last): &(String, String)| first.parse().ok().zip(last.parse().ok());
        let ranges: Vec<Option<(i128, i128)>> = cases.iter().map(ends).collect();
        let unused = 128u32.saturating_sub(bits);
        // The pass gives the last value of an unsigned range as it is, even past the sign bit.
        let signed = |value: i128| value << unused >> unused;
        let is_in_a_case = |value: i128| {
            let offset = |from: i128, to: i128| (to.wrapping_sub(from) << unused) as u128;
            ranges
                .iter()
                .flatten()
                .any(|&(first, last)| offset(first, value) <= offset(first, last))
        };
        let mut edges = vec![Vec::new(); self.values.len()];
        for (range, &(_, outcome)) in ranges.iter().zip(&self.cases) {
            let Some((first, last)) = *range else { continue };
            edges[outcome as usize].extend([first, last].map(signed));
            if let Some(default) = self.default {
                let beside = [first.wrapping_sub(1), last.wrapping_add(1)].map(signed);
                edges[default as usize].extend(beside.into_iter().filter(|&v| !is_in_a_case(v)));
            }
        }
        let label =
            |(first, last)| if first == last { first } else { format!("{first} ... {last}") };
        let labels = cases.into_iter().map(label).collect();
        Self { written: Some(Written { labels, edges }), ..self }
    }

    pub(super) fn outcomes(&self) -> u32 {
        self.values.len() as u32
    }

    pub(super) fn case(&self, value: i64) -> Option<u32> {
        self.cases.binary_search_by_key(&value, |case| case.0).ok().map(|index| self.cases[index].1)
    }

    /// The nearest value to `value` that the site could report for `outcome`.
    pub(super) fn nearest(&self, outcome: u32, value: i64) -> i64 {
        let gap = |step: i64| {
            let mut values = (0..).map(|count: i64| value.wrapping_add(count * step));
            values.find(|&value| self.case(value).is_none())
        };
        let gaps = [1, -1].into_iter().filter(|_| self.default == Some(outcome)).filter_map(gap);
        let own = self.values[outcome as usize].iter().copied();
        own.chain(gaps).min_by_key(|other| other.abs_diff(value)).unwrap_or(value)
    }

    /// The value that the switch chose by, and the nearest one that has `outcome`.
    pub(super) fn actual_and_wanted(&self, outcome: u32, event: Event) -> (i128, i128) {
        let reported = event.value as i64;
        let Some(written) = &self.written else {
            return (reported.into(), self.nearest(outcome, reported).into());
        };
        let actual = i128::from(event.right as i64) << 64 | i128::from(event.left);
        let edges = written.edges[outcome as usize].iter().copied();
        let nearest = edges.min_by_key(|edge| edge.abs_diff(actual));
        let has_it = self.case(reported).or(self.default) == Some(outcome);
        (actual, nearest.filter(|_| !has_it).unwrap_or(actual))
    }

    /// How far the event's value is from one that has `outcome`.
    pub(super) fn gap(&self, outcome: u32, event: Event) -> u64 {
        let (actual, wanted) = self.actual_and_wanted(outcome, event);
        let gap = actual.abs_diff(wanted);
        if self.written.is_none() {
            return gap as u64;
        }
        // As in a float, the leading bits are kept, and the number of the others goes above them.
        let dropped = (u128::BITS - gap.leading_zeros()).saturating_sub(f64::MANTISSA_DIGITS);
        (u64::from(dropped) << (f64::MANTISSA_DIGITS - 1)) + (gap >> dropped) as u64
    }

    /// `case 1, 2`, `case 0 ... 999` or `default`.
    pub(super) fn label(&self, outcome: u32) -> String {
        if self.default == Some(outcome) {
            return "default".to_owned();
        }
        let label = |&value: &i64| match &self.written {
            Some(written) => written.labels[value as usize].clone(),
            None => value.to_string(),
        };
        let labels: Vec<_> = self.values[outcome as usize].iter().map(label).collect();
        format!("case {}", labels.join(", "))
    }
}
