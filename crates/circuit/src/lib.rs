//! SPICE netlists, modified nodal analysis and an index monitor.
