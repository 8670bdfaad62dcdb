//! Tests of decoupling and initialisation.

mod constant;
