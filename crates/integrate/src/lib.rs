//! Error-controlled integration of differential-algebraic equations of any index.
