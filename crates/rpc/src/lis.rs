//! Both ends of the `Lis` service, which provisions a LIS.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ng112_location::{Place, Timestamp};
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Response, Status};

use crate::v1::{self, lis_service_client::LisServiceClient, lis_service_server};

/// A table of a million addresses fits, so that it can be put as a whole.
const MAX_MESSAGE_BYTES: usize = 256 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Where an identity is.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// A URI, or another identifier after its name.
    pub identity: String,
    /// Its shape and address.
    pub place: Place,
    /// How the place was found.
    pub method: Option<String>,
    /// When.
    pub time: Option<Timestamp>,
    /// Whether it comes from a file of the LIS. It has no meaning in a put.
    pub is_from_file: bool,
}

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LisError {
    /// The client's address may not provision.
    #[error("this address is not in the LIS's `[provisioning] networks`")]
    Forbidden,
    /// An identity or a place is faulty.
    #[error("{0}")]
    Invalid(String),
    /// The LIS holds as many locations as it may.
    #[error("{0}")]
    Full(String),
    /// The LIS or its database failed. A write may have happened all the same.
    #[error("{0}")]
    Unavailable(String),
}

/// What a LIS does for the service.
pub trait Provisioning: Send + Sync + 'static {
    /// Whether a client at this address is served. It is asked before the request is read.
    fn admits(&self, client: IpAddr) -> bool;

    /// Stores all of the records, or none.
    fn put(&self, records: Vec<Record>) -> impl Future<Output = Result<(), LisError>> + Send;

    /// Removes what was put for these identities, and says for how many there was something.
    fn delete(&self, identities: Vec<String>) -> impl Future<Output = Result<u64, LisError>> + Send;

    /// The record that answers for an identity.
    fn get(&self, identity: String) -> impl Future<Output = Result<Option<Record>, LisError>> + Send;

    /// The next page of records.
    fn list(&self, after: String) -> impl Future<Output = Result<Vec<Record>, LisError>> + Send;
}

/// The routes of the `Lis` service.
pub fn routes(lis: Arc<impl Provisioning>) -> Routes {
    let service = lis_service_server::LisServiceServer::new(Handler(Arc::clone(&lis)));
    let admit = move |request: Request<()>| match request.remote_addr() {
        Some(client) if lis.admits(client.ip().to_canonical()) => Ok(request),
        _ => Err(LisError::Forbidden.into()),
    };
    Routes::new(InterceptedService::new(service.max_decoding_message_size(MAX_MESSAGE_BYTES), admit))
}

struct Handler<P>(Arc<P>);

type Reply<M> = Result<Response<M>, Status>;

#[tonic::async_trait]
impl<P: Provisioning> lis_service_server::LisService for Handler<P> {
    async fn put_locations(&self, request: Request<v1::PutLocationsRequest>) -> Reply<v1::PutLocationsResponse> {
        let records = tokio::task::spawn_blocking(|| records(request.into_inner().records)).await;
        self.0.put(records.map_err(|error| Status::internal(error.to_string()))??).await?;
        Ok(Response::new(v1::PutLocationsResponse {}))
    }

    async fn delete_locations(
        &self,
        request: Request<v1::DeleteLocationsRequest>,
    ) -> Reply<v1::DeleteLocationsResponse> {
        Ok(Response::new(v1::DeleteLocationsResponse {
            deleted: self.0.delete(request.into_inner().identities).await?,
        }))
    }

    async fn get_location(&self, request: Request<v1::GetLocationRequest>) -> Reply<v1::GetLocationResponse> {
        let record = self.0.get(request.into_inner().identity).await?;
        Ok(Response::new(v1::GetLocationResponse { record: record.as_ref().map(Into::into) }))
    }

    async fn list_locations(&self, request: Request<v1::ListLocationsRequest>) -> Reply<v1::ListLocationsResponse> {
        let records = self.0.list(request.into_inner().after).await?;
        Ok(Response::new(v1::ListLocationsResponse { records: records.iter().map(Into::into).collect() }))
    }
}

fn records(records: Vec<v1::LocationRecord>) -> Result<Vec<Record>, LisError> {
    let read = |(number, record): (usize, v1::LocationRecord)| {
        record.try_into().map_err(|cause| LisError::Invalid(format!("record {number}: {cause}")))
    };
    (1..).zip(records).map(read).collect()
}

impl From<LisError> for Status {
    fn from(error: LisError) -> Self {
        let code = match error {
            LisError::Forbidden => Code::PermissionDenied,
            LisError::Invalid(_) => Code::InvalidArgument,
            LisError::Full(_) => Code::ResourceExhausted,
            LisError::Unavailable(_) => Code::Unavailable,
        };
        Self::new(code, error.to_string())
    }
}

impl From<Status> for LisError {
    fn from(status: Status) -> Self {
        let causes = std::iter::successors(std::error::Error::source(&status), |cause| cause.source());
        let message = causes.last().map_or(status.message().to_owned(), |cause| format!("no connection: {cause}"));
        match status.code() {
            Code::PermissionDenied => Self::Forbidden,
            Code::InvalidArgument | Code::OutOfRange => Self::Invalid(message),
            Code::ResourceExhausted => Self::Full(message),
            Code::Unimplemented => Self::Unavailable("the service at this address is not a LIS".to_owned()),
            _ => Self::Unavailable(message),
        }
    }
}

/// A client. Its caller sets the deadlines: the quick pings of the other clients would be stuck behind a large table.
#[derive(Debug)]
pub struct LisClient(Channel);

impl LisClient {
    /// A client of the LIS at `host:port`, which connects at its first call. It must be made inside a runtime.
    pub fn new(authority: &str) -> Result<Self, LisError> {
        let endpoint = Endpoint::from_shared(format!("http://{authority}"));
        let endpoint = endpoint.map_err(|_| LisError::Invalid("expected a host and a port".to_owned()))?;
        Ok(Self(endpoint.connect_timeout(CONNECT_TIMEOUT).connect_lazy()))
    }

    /// As [`Provisioning::put`].
    pub async fn put(&self, records: &[Record]) -> Result<(), LisError> {
        self.stub()
            .put_locations(v1::PutLocationsRequest { records: records.iter().map(Into::into).collect() })
            .await?;
        Ok(())
    }

    /// As [`Provisioning::delete`].
    pub async fn delete(&self, identities: Vec<String>) -> Result<u64, LisError> {
        Ok(self.stub().delete_locations(v1::DeleteLocationsRequest { identities }).await?.into_inner().deleted)
    }

    /// As [`Provisioning::get`].
    pub async fn get(&self, identity: &str) -> Result<Option<Record>, LisError> {
        let answer = self.stub().get_location(v1::GetLocationRequest { identity: identity.to_owned() }).await?;
        answer.into_inner().record.map(Record::try_from).transpose().map_err(LisError::Invalid)
    }

    /// As [`Provisioning::list`].
    pub async fn list(&self, after: &str) -> Result<Vec<Record>, LisError> {
        records(
            self.stub()
                .list_locations(v1::ListLocationsRequest { after: after.to_owned() })
                .await?
                .into_inner()
                .records,
        )
    }

    fn stub(&self) -> LisServiceClient<Channel> {
        LisServiceClient::new(self.0.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }
}
