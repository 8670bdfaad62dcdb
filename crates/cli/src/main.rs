//! The tractable command.

fn main() {}
