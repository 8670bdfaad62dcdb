//! Tests of the file formats.

mod descriptor;
mod mat;
mod matrix_market;
mod output;
