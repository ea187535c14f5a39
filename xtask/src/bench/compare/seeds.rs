//! The inputs that the fuzzers start from.

use std::time::Duration;

use anyhow::Result;

use crate::bench::entry::{Call, Entry};
use crate::bench::replay::{Outcome, Replayer};

/// Each entry's first inputs. AFL++ cannot start from one that crashes or hangs, so those are dropped.
pub(super) fn choose(entries: &[Entry], replayer: &Replayer) -> Result<Vec<Vec<Vec<u8>>>> {
    let screen = |(entry, signature)| {
        let calls = candidates(signature).map(|input| Call { entry, input });
        let outcomes = replayer.run(&calls, Duration::from_millis(10))?;
        let returns = |outcome: &Outcome| matches!(outcome, Outcome::Returned { .. });
        let keeps_all = !outcomes.iter().any(returns);
        let kept =
            calls.into_iter().zip(&outcomes).filter(|(_, ended)| keeps_all || returns(ended));
        Ok(kept.map(|(call, _)| call.input).collect())
    };
    entries.iter().enumerate().map(screen).collect()
}

/// Inputs of the right length: all zeros, all ones, and ordinary numbers that differ.
fn candidates(entry: &Entry) -> [Vec<u8>; 3] {
    [(0.0, 0.0), (1.0, 0.0), (2.7, 1.3)].map(|(first, step): (f64, f64)| {
        let mut bytes = Vec::new();
        for (position, scalar) in entry.scalars().iter().enumerate() {
            let value = first + step * position as f64;
            let bits = match (scalar.is_float, scalar.size) {
                (true, 4) => (value as f32).to_bits().into(),
                (true, 8) => value.to_bits().into(),
                _ => value as u128,
            };
            bytes.extend(&bits.to_le_bytes()[..scalar.size]);
        }
        bytes
    })
}
