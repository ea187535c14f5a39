//! What a hook reports of one visit to a site.

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Event {
    /// A condition's outcome in the lowest bit, the value for a switch, and the result for an
    /// operation.
    pub value: u64,
    pub left: u64,
    pub right: u64,
}
