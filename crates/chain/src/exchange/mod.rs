//! The elimination behind every chain: exchanges of columns or rows, level by level.

pub mod levels;
pub mod polynomial;
pub mod step;
