//! How many steps a call is given. A step is one round of a loop, or one call of a function.

/// The steps of an ordinary trial: some milliseconds.
pub(crate) const TRIAL_FUEL: u64 = 1 << 20;

/// The steps of the longest trial.
pub(crate) const HANG_FUEL: u64 = 1 << 26;

/// A loop that needs more steps than this, minutes of them, is as good as endless.
pub(super) const ENDLESS_STEPS: f64 = 1e11;
