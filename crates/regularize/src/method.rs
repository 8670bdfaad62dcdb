//! The regularizations.

use std::fmt::{self, Display};

/// What is added to `A x' + B x = q`. The numbers are those of Hanke 1994, and `P` is the orthogonal
/// projector along `ker A`. It displays as a phrase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// [`MaerzTwo`](Self::MaerzTwo) up to index 2, and else [`MaerzThree`](Self::MaerzThree).
    #[default]
    Maerz,
    /// März's `ε B P (P x)'`, (2.14).
    MaerzTwo,
    /// `ε B̃₁ (P x)'` with `B̃₁ = (B₀ - A₁ (P P₁)') P`, (2.17).
    ///
    /// Any `Q₁` with `Q₁ Q = 0` is allowed. Here `P Q₁` reads the first unknowns that serve as
    /// coordinates of its image on the whole interval, or is orthogonal if there are none.
    MaerzThree,
    /// Knorrenschild's `ε (I - R) B P (P x)'`, with `R` the orthogonal projector onto `im A`, (2.20).
    Knorrenschild,
    /// Boyarincev's and Campbell's `ε B x'`, (2.21).
    Pencil,
}

impl Method {
    pub(crate) fn at_index(self, index: usize) -> Self {
        match self {
            Self::Maerz if index <= 2 => Self::MaerzTwo,
            Self::Maerz => Self::MaerzThree,
            other => other,
        }
    }
}

impl Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Maerz => "März's parametrization",
            Self::MaerzTwo => "März's parametrization (2.14)",
            Self::MaerzThree => "März's parametrization for index 3 (2.17)",
            Self::Knorrenschild => "Knorrenschild's parametrization (2.20)",
            Self::Pencil => "the pencil regularization (2.21)",
        })
    }
}
