//! Bounded XML reading and one-line XML writing.

mod datatype;

pub use datatype::{any_uri, language, token};
