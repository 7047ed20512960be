//! Bounded XML reading and one-line XML writing.
