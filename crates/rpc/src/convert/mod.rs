//! Between the generated messages and the checked types. Nothing is lost either way.

mod location;
mod lost;
