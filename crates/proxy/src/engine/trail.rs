//! What a new request leaves behind for its responses, which may still come after the final one.

use super::dialog::Recorded;
use super::history::{History, Tried};
use crate::{Purpose, Target, Watch};

#[derive(Default)]
pub(super) struct Trail {
    /// The plan's reference, until the outcome is reported.
    pub(super) reference: Option<String>,
    pub(super) purpose: Purpose,
    pub(super) tried: Vec<Tried>,
    pub(super) history: Option<History>,
    pub(super) recorded: Option<Recorded>,
    pub(super) watch: Option<Watch>,
}

impl Trail {
    /// The place of the current target among those tried.
    pub(super) fn position(&self) -> usize {
        self.tried.len().saturating_sub(1)
    }

    pub(super) fn target(&self, position: usize) -> Option<&Target> {
        self.tried.get(position).map(|tried| &tried.target)
    }

    pub(super) fn fail(&mut self, status: u16) {
        if let Some(tried) = self.tried.last_mut() {
            tried.cause = status;
        }
    }
}
