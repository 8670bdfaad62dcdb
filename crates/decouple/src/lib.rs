//! Spectral projectors and consistent initial values at any index.
