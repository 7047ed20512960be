//! The LoST client, over HTTP and gRPC.
