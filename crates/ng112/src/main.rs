//! A Next Generation 112 core: every service and tool in one binary.

fn main() {}
