//! A flow as any replica can name it, and its form in tokens and shared tables.

use std::sync::Arc;

use crate::Flow;

/// A flow, and the replica that holds its connection or its NAT binding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeldFlow {
    flow: Flow,
    holder: Arc<str>,
}

impl HeldFlow {
    /// `holder` is the SIP URI of the very replica; an empty one stands for whichever replica uses the flow.
    pub fn new(flow: Flow, holder: impl Into<Arc<str>>) -> Self {
        Self { flow, holder: holder.into() }
    }

    /// The flow, as its holder knows it.
    pub fn flow(&self) -> Flow {
        self.flow
    }

    pub(crate) fn holder(&self) -> &str {
        &self.holder
    }

    /// The form to store or sign.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.flow.write_to(&mut bytes);
        bytes.extend(self.holder.as_bytes());
        bytes
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (flow, holder) = Flow::read_from(bytes)?;
        Some(Self::new(flow, str::from_utf8(holder).ok()?))
    }
}
