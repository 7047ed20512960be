//! The `Element` service, with which every process describes itself.

use ng112_runtime::{Context, Phase};
use tonic::{Request, Response, Status};

use crate::v1::{DescribeRequest, DescribeResponse, ElementState, element_service_server};

pub(crate) struct Element(pub(crate) Context);

#[tonic::async_trait]
impl element_service_server::ElementService for Element {
    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<DescribeResponse>, Status> {
        let state = match self.0.phase() {
            Phase::Starting => ElementState::Starting,
            Phase::Ready => ElementState::Ready,
            Phase::Draining | Phase::Stopping | Phase::Overdue => ElementState::GoingDown,
        };
        Ok(Response::new(DescribeResponse {
            name: self.0.name().to_owned(),
            role: self.0.role().to_owned(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            state: state.into(),
        }))
    }
}
