//! Matrix chains, projectors and the tractability index.
