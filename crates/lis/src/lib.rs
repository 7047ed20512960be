//! The Location Information Server.
