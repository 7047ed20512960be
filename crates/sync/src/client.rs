//! The client's side of the two exchanges.

use std::time::Duration;

use ng112_lost::sync::{Fingerprint, MAX_BYTES, MEDIA_TYPE, MappingError, SyncRequest, SyncResponse};
use ng112_lost::{ExceptionKind, Mapping, ServerName, Text, Timestamp};
use ng112_resolver::{Post, Proof, ResolveError, Resolver};
use tokio::task::spawn_blocking;
use tokio::time::Instant;

/// For one exchange, which may carry a continent's coverage.
const TIMEOUT: Duration = Duration::from_secs(60);
/// The `sourceId` of the mapping that stands for "nothing".
const PLACEHOLDER: &str = "nothing-new";

/// The `sourceId` of the mapping that stands for "there may be more".
const PARTIAL: &str = "partial-answer";

/// Marks an answer from which nothing follows about what it leaves out. It deletes what never existed.
pub fn partial_mark(source: &ServerName) -> Mapping {
    Mapping::deletion(source.clone(), PARTIAL.to_owned(), Timestamp::UNIX_EPOCH)
}

/// The schema has no form for an answer without mappings. This one deletes what never existed.
pub fn placeholder(source: &ServerName) -> Mapping {
    Mapping::deletion(source.clone(), PLACEHOLDER.to_owned(), Timestamp::UNIX_EPOCH)
}

/// Another server, as a LoST-Sync source or destination.
#[derive(Clone)]
pub struct Remote {
    /// Finds and reaches it.
    pub resolver: Resolver,
    /// Its name.
    pub name: ServerName,
    /// What it has to prove.
    pub proof: Proof,
}

/// The answer to a `getMappingsRequest`.
#[derive(Debug, Default)]
pub struct Pulled {
    /// The mappings, deletions among them.
    pub mappings: Vec<Mapping>,
    /// Those that could not be read.
    pub faults: Vec<MappingError>,
    /// Whether it had the [`partial_mark`].
    pub is_partial: bool,
}

/// Why an exchange failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ExchangeError {
    /// There was no answer.
    #[error(transparent)]
    Transport(#[from] ResolveError),
    /// The answer is not the one that LoST-Sync has for the request.
    #[error("the answer is not LoST-Sync: {0}")]
    Unreadable(String),
    /// The server answered with an error.
    #[error("{kind}: {message:.500}")]
    Refused {
        /// The error's name.
        kind: &'static str,
        /// The server's explanation.
        message: String,
    },
}

impl ExchangeError {
    /// Whether the server works and has said no, so that asking again soon is of no use.
    pub fn is_refusal(&self) -> bool {
        use ExceptionKind::{InternalError, ServerError, ServerTimeout};
        let passing = [InternalError, ServerError, ServerTimeout].map(ExceptionKind::name);
        matches!(self, Self::Refused { kind, .. } if !passing.contains(kind))
    }

    /// `refused` or `failed`, for metrics.
    pub fn outcome(&self) -> &'static str {
        if self.is_refusal() { "refused" } else { "failed" }
    }
}

impl Remote {
    /// Asks for what is missing from `known`, or newer (RFC 6739 §4).
    pub async fn pull(&self, known: Vec<Fingerprint>) -> Result<Pulled, ExchangeError> {
        match self.exchange(SyncRequest::GetMappings(known)).await? {
            SyncResponse::Mappings { mut mappings, faults } => {
                let is = |mapping: &Mapping, mark| mapping.is_deletion() && mapping.source_id == mark;
                let is_partial = mappings.iter().any(|mapping| is(mapping, PARTIAL));
                mappings.retain(|mapping| !is(mapping, PLACEHOLDER) && !is(mapping, PARTIAL));
                Ok(Pulled { mappings, faults, is_partial })
            }
            other => Err(failure(other)),
        }
    }

    /// Sends one or more mappings (RFC 6739 §5).
    pub async fn push(&self, mappings: Vec<Mapping>) -> Result<(), ExchangeError> {
        match self.exchange(SyncRequest::PushMappings(mappings)).await? {
            SyncResponse::Pushed => Ok(()),
            other => Err(failure(other)),
        }
    }

    async fn exchange(&self, request: SyncRequest) -> Result<SyncResponse, ExchangeError> {
        let unreadable = |error: &dyn std::error::Error| ExchangeError::Unreadable(error.to_string());
        let body = spawn_blocking(move || request.write().into()).await.map_err(|error| unreadable(&error))?;
        let post = Post { media_type: MEDIA_TYPE, body, max_bytes: MAX_BYTES, proof: self.proof };
        let answer = self.resolver.post(&self.name, post, Instant::now() + TIMEOUT).await?;
        let response = spawn_blocking(move || SyncResponse::read(&answer)).await.map_err(|error| unreadable(&error))?;
        response.map_err(|error| unreadable(&error))
    }
}

fn failure(response: SyncResponse) -> ExchangeError {
    let refused = |kind, message: Option<Text>| ExchangeError::Refused {
        kind,
        message: message.map_or_else(|| "no cause given".to_owned(), |message| message.text),
    };
    match response {
        SyncResponse::NotDeleted { message, .. } => refused("notDeleted", message),
        SyncResponse::Errors(errors) => refused(errors.kind().name(), errors.list.into_iter().find_map(|e| e.message)),
        _ => ExchangeError::Unreadable("it answers another request".to_owned()),
    }
}
