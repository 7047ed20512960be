//! Both ends of the `Lost` service.

use std::error::Error;

use ng112_lost::{FindService, MAX_REQUEST_BYTES, MAX_RESPONSE_BYTES, Request, RequestError, Response, ResponseError};
use tonic::service::Routes;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::client::{LazyChannel, call_error};
use crate::v1::{self, lost_service_client, lost_service_server};

/// The routes of the `Lost` service. `handler` gets each request, or the reason why it is unusable.
pub fn lost_routes<H, F>(handler: H) -> Routes
where
    H: Fn(Result<Request, RequestError>) -> F + Send + Sync + 'static,
    F: Future<Output = Response> + Send,
{
    Routes::new(
        lost_service_server::LostServiceServer::new(Handler(handler)).max_decoding_message_size(MAX_REQUEST_BYTES),
    )
}

struct Handler<H>(H);

type Reply<M> = Result<tonic::Response<M>, Status>;

#[tonic::async_trait]
impl<H, F> lost_service_server::LostService for Handler<H>
where
    H: Fn(Result<Request, RequestError>) -> F + Send + Sync + 'static,
    F: Future<Output = Response> + Send,
{
    async fn find_service(&self, request: tonic::Request<v1::FindServiceRequest>) -> Reply<v1::FindServiceResponse> {
        Ok(tonic::Response::new((self.0)(request.into_inner().try_into()).await.into()))
    }

    async fn list_services(&self, request: tonic::Request<v1::ListServicesRequest>) -> Reply<v1::ListServicesResponse> {
        Ok(tonic::Response::new((self.0)(request.into_inner().try_into()).await.into()))
    }

    async fn list_services_by_location(
        &self,
        request: tonic::Request<v1::ListServicesByLocationRequest>,
    ) -> Reply<v1::ListServicesByLocationResponse> {
        Ok(tonic::Response::new((self.0)(request.into_inner().try_into()).await.into()))
    }

    async fn get_service_boundary(
        &self,
        request: tonic::Request<v1::GetServiceBoundaryRequest>,
    ) -> Reply<v1::GetServiceBoundaryResponse> {
        Ok(tonic::Response::new((self.0)(Ok(request.into_inner().into())).await.into()))
    }
}

/// Why a call brought no LoST answer.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// No connection could be made, or it broke.
    #[error("the connection failed")]
    Connection(#[source] Box<dyn Error + Send + Sync>),
    /// The call ended with a status other than OK, as it does when the peer is not a LoST server.
    #[error("gRPC status {0:?}")]
    Status(Code),
    /// The answer makes no sense.
    #[error(transparent)]
    Answer(#[from] ResponseError),
}

/// A client that connects at its first call, and again at the first after a failure.
#[derive(Debug)]
pub struct LostClient(LazyChannel);

impl LostClient {
    /// A client of the server at `host:port`.
    pub fn new(authority: &str) -> Result<Self, CallError> {
        LazyChannel::new(authority).map(Self)
    }

    /// Sends one request. The caller sets the deadline: dropping the future cancels the call at the server too.
    pub async fn send(&self, request: &Request) -> Result<Response, CallError> {
        match request {
            Request::FindService(request) => self.find_service(request).await,
            Request::ListServices(request) => {
                answer(self.stub().list_services(v1::ListServicesRequest::from(request)).await)
            }
            Request::ListServicesByLocation(request) => {
                answer(self.stub().list_services_by_location(v1::ListServicesByLocationRequest::from(request)).await)
            }
            Request::GetServiceBoundary(request) => answer(
                self.stub().get_service_boundary(v1::GetServiceBoundaryRequest { key: request.key.clone() }).await,
            ),
        }
    }

    /// As [`Self::send`].
    pub async fn find_service(&self, request: &FindService) -> Result<Response, CallError> {
        answer(self.stub().find_service(v1::FindServiceRequest::from(request)).await)
    }

    fn stub(&self) -> lost_service_client::LostServiceClient<Channel> {
        lost_service_client::LostServiceClient::new(self.0.get()).max_decoding_message_size(MAX_RESPONSE_BYTES)
    }
}

fn answer(reply: Reply<impl TryInto<Response, Error = ResponseError>>) -> Result<Response, CallError> {
    Ok(reply.map_err(call_error)?.into_inner().try_into()?)
}
