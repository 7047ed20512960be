//! Why a change to the coverage is not made.

use ng112_lost::sync::{SyncError, SyncResponse};
use ng112_lost::{ExceptionKind, Exceptions, Mapping, ServerName, Text};
use ng112_runtime::tls::Unverified;
use ng112_store::StoreError;
use ng112_sync::{Key, RecordError};

/// The messages go to the peer and to the log.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("mappings are taken only over HTTPS, from a peer that this guide knows by its certificate")]
    Stranger,
    #[error("the client's certificate counts as none: {0}")]
    Certificate(Unverified),
    #[error("this guide gives its mappings only over HTTPS")]
    PlainHttp,
    #[error("the request is too long")]
    TooLong,
    #[error(transparent)]
    Unreadable(#[from] SyncError),
    #[error("{0}: this peer may not change that source's mappings")]
    NotItsSource(Key),
    #[error("{0}: such a sourceId belongs to this guide's own layers")]
    OwnLayer(Key),
    #[error("{0}: its lastUpdated is more than an hour ahead of this guide's clock")]
    Future(Key),
    #[error("{0}: {1}")]
    Invalid(Key, RecordError),
    #[error("{0}: {1}")]
    Quota(Key, String),
    #[error("{0}: {1}")]
    Ground(Key, String),
    #[error("there is no such mapping to delete, or it is newer than the deletion")]
    NotDeleted(Vec<Mapping>),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the guide cannot answer yet: {0}")]
    NotReady(&'static str),
}

impl Refusal {
    /// A label for metrics.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Stranger | Self::Certificate(_) | Self::PlainHttp => "unauthenticated",
            Self::NotItsSource(_) | Self::OwnLayer(_) => "not_its_source",
            Self::TooLong | Self::Quota(..) => "quota",
            Self::Unreadable(_) | Self::Invalid(..) => "invalid",
            Self::Future(_) => "future",
            Self::Ground(..) => "overlap",
            Self::NotDeleted(_) => "not_deleted",
            Self::Store(_) | Self::NotReady(_) => "unavailable",
        }
    }

    pub(crate) fn response(self, source: ServerName) -> SyncResponse {
        let message = self.to_string();
        let (kind, message) = match self {
            Self::NotDeleted(mappings) => {
                return SyncResponse::NotDeleted { source, message: Some(Text::english(message)), mappings };
            }
            // The driver's words are for the guide's operator.
            Self::Store(_) => (ExceptionKind::InternalError, "the guide's database has failed".to_owned()),
            Self::NotReady(_) => (ExceptionKind::InternalError, message),
            Self::TooLong | Self::Unreadable(_) | Self::Invalid(..) | Self::Future(_) => {
                (ExceptionKind::BadRequest, message)
            }
            _ => (ExceptionKind::Forbidden, message),
        };
        SyncResponse::Errors(Exceptions::one(source, kind, message))
    }
}
