//! Checks that need outside programs or material.

fn main() {}
