//! Matrix Market, MAT, CSV, SPICE raw and SVG files for differential-algebraic models.
