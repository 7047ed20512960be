//! The index of service boundaries, and which of them answers.
