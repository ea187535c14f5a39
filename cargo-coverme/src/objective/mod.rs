//! The machinery that questions share: goals at sites, as an objective for the engine.

mod at_sites;
mod goals;
mod plan;
mod steer;
mod watch;

pub(crate) use at_sites::AtSites;
pub(crate) use goals::SiteGoals;
