//! Analyse, initialise and simulate differential-algebraic equations of any index.
