//! Both ends of the `Replica` service. Its messages are plain data as they are generated, so they are not converted.

use std::net::SocketAddr;

pub use prost::Message;
use tonic::service::Routes;
use tonic::{Code, Request, Response, Status};

use crate::CallError;
use crate::client::{LazyChannel, call_error};
pub use crate::v1::exchange_request::Wanted;
use crate::v1::replica_service_client::ReplicaServiceClient;
use crate::v1::replica_service_server::{ReplicaService, ReplicaServiceServer};
pub use crate::v1::{ExchangeRequest, ExchangeResponse, Sealed, TableKey, TableRecord};
use crate::v1::{ExchangeSealedRequest, ExchangeSealedResponse};

/// The most that a [`Sealed`] may hold.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// Why a replica does not take a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// It was sealed with another key.
    WrongKey,
    /// It was sent too long ago, or the clocks disagree.
    WrongTime,
    /// It cannot be decoded.
    Unreadable,
}

impl Rejection {
    /// The rejection that a call failed with, if it got that far.
    pub fn of(error: &CallError) -> Option<Self> {
        let CallError::Status(code) = error else { return None };
        [Self::WrongKey, Self::WrongTime, Self::Unreadable].into_iter().find(|rejection| rejection.code() == *code)
    }

    fn code(self) -> Code {
        match self {
            Self::WrongKey => Code::Unauthenticated,
            Self::WrongTime => Code::OutOfRange,
            Self::Unreadable => Code::InvalidArgument,
        }
    }
}

/// Adds the `Replica` service to `routes`.
pub fn add_routes<H>(routes: Routes, handler: H) -> Routes
where
    H: Fn(&Sealed) -> Result<Sealed, Rejection> + Send + Sync + 'static,
{
    routes.add_service(ReplicaServiceServer::new(Handler(handler)).max_decoding_message_size(MAX_MESSAGE_BYTES))
}

struct Handler<H>(H);

#[tonic::async_trait]
impl<H: Fn(&Sealed) -> Result<Sealed, Rejection> + Send + Sync + 'static> ReplicaService for Handler<H> {
    async fn exchange_sealed(
        &self,
        request: Request<ExchangeSealedRequest>,
    ) -> Result<Response<ExchangeSealedResponse>, Status> {
        let response = (self.0)(&request.into_inner().request.unwrap_or_default());
        let response = response.map_err(|rejection| Status::new(rejection.code(), ""))?;
        Ok(Response::new(ExchangeSealedResponse { response: Some(response) }))
    }
}

/// A client that connects at its first call, and again at the first after a failure.
#[derive(Debug)]
pub struct Client(LazyChannel);

impl Client {
    /// A client of the replica at this address.
    pub fn new(address: SocketAddr) -> Result<Self, CallError> {
        LazyChannel::new(&address.to_string()).map(Self)
    }

    /// The caller sets the deadline.
    pub async fn exchange(&self, request: Sealed) -> Result<Sealed, CallError> {
        let mut stub = ReplicaServiceClient::new(self.0.get()).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let response = stub.exchange_sealed(ExchangeSealedRequest { request: Some(request) }).await;
        Ok(response.map_err(call_error)?.into_inner().response.unwrap_or_default())
    }
}
