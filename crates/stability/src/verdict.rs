//! What can be said of a solution's neighbours.

use std::fmt;

/// Whether the solutions nearby approach the given one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// They do: it is asymptotically stable. An autonomous cycle is so up to a shift in time.
    Stable,
    /// Some leave it.
    Unstable,
    /// The linearization does not tell.
    Undecided(Doubt),
}

/// Why there is no verdict. It displays as a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// A mode neither grows nor decays, within its error.
    Marginal,
    /// Only a part of the spectrum is known, and no mode of it grows.
    Partial,
    /// The chain's ranks at the equilibrium are not those around it.
    Critical,
    /// A rank decision was close, so the number of modes is not certain.
    CloseRank,
    /// The system is not differentiable at the equilibrium.
    Corner,
}

impl Verdict {
    /// True if stable, false if unstable, and none if undecided.
    pub fn is_stable(self) -> Option<bool> {
        match self {
            Self::Stable => Some(true),
            Self::Unstable => Some(false),
            Self::Undecided(_) => None,
        }
    }

    /// The verdict on all modes, from their rates of growth and the errors of those.
    pub(crate) fn of(mut rates: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        if rates.clone().any(|(rate, error)| rate > error) {
            Self::Unstable
        } else if rates.all(|(rate, error)| rate < -error) {
            Self::Stable
        } else {
            Self::Undecided(Doubt::Marginal)
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Marginal => "a mode neither grows nor decays, within its error",
            Self::Partial => "no mode that was found grows, but only a part of the spectrum is known",
            Self::Critical => {
                "the chain's ranks are not constant near the equilibrium, so solutions may leave it whatever the eigenvalues are"
            }
            Self::CloseRank => "a rank decision was close, so the number of eigenvalues is not certain",
            Self::Corner => "the equations have a corner at the equilibrium, so they have no linearization",
        })
    }
}
