//! The gRPC interfaces inside an ESInet.
