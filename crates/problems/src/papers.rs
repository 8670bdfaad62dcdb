//! The papers' examples, as corrected in docs/papers.md.

use tractable_linalg::SparseMatrix;
use tractable_model::{Equations, Real, Symbol};

/// A matrix of numbers and symbols, row by row.
#[macro_export]
macro_rules! matrix {
    ($($($entry:expr),+);+) => {
        $crate::papers::from_rows(&[$([$($entry.into()),+]),+])
    };
}

/// A matrix of symbols, row by row.
pub fn from_rows<const N: usize>(rows: &[[Symbol; N]]) -> SparseMatrix<Symbol> {
    SparseMatrix::from_rows(rows)
}

/// A right side as a function of the time.
pub type Source<'a> = &'a dyn Fn(Symbol) -> Vec<Symbol>;

/// `A x' + B x = q`, with zero where `q` is too short.
fn standard(q: Source, matrices: impl FnOnce(Symbol) -> [SparseMatrix<Symbol>; 2]) -> Equations {
    let equations = Equations::standard(|t| {
        let ([a, b], mut q) = (matrices(t), q(t));
        q.resize(a.rows(), 0.0.into());
        (a, b, q)
    });
    equations.expect("the shapes fit")
}

/// No right side.
pub fn homogeneous(_: Symbol) -> Vec<Symbol> {
    Vec::new()
}

/// Hanke 1994, (2.15): ranks 2, 2, 2, 3 for every `alpha`. With -1 it is Example 3 of Griepentrog
/// and März 1989, whose frozen pencils are all singular.
pub fn hanke_index_three(alpha: f64, q: Source) -> Equations {
    standard(q, |t| {
        let at = alpha * t;
        [
            matrix![0., 1., 0.; 0., at, 1.; 0., 0., 0.],
            matrix![1., 0., 0.; 0., 1. + alpha, 0.; 0., at, 1.],
        ]
    })
}

/// Hanke 1994, the example against pencil regularization: index 2 with singular frozen pencils.
pub fn hanke_singular_pencil(q: Source) -> Equations {
    standard(q, |t| [matrix![0., 0.; 1., -t], matrix![1., -t; 0., 0.]])
}

/// Abramov's example in Balla and März 1996: index 1, with a kernel that rotates.
pub fn abramov(q: Source) -> Equations {
    standard(q, |t| [matrix![t.cos(), t.sin(); 0., 0.], matrix![0., 0.; -t.sin(), t.cos()]])
}

/// März 2004, (2.3): ranks 3, 4, 4, 5.
pub fn maerz_index_three(q: Source) -> Equations {
    let entries = [(0, 0), (1, 2), (2, 3)].map(|(i, j)| (i, j, 1.0.into()));
    standard(q, |_| [SparseMatrix::summed(5, 5, &entries), SparseMatrix::identity(5)])
}

/// März 1996, (1.2): motion on the unit circle with `x1 = c exp(alpha t)`, of index 2 for `x2 > 0`.
pub fn maerz_circle(alpha: f64) -> Equations {
    let equations = Equations::implicit(3, |_, rates, x| {
        vec![rates[0] - alpha * x[0], rates[1] - x[2] / x[1], x[0] * x[0] + x[1] * x[1] - 1.0]
    });
    equations.expect("the counts fit")
}

/// März 1996, (1.3), with a scalar `W`: index 2.
pub fn maerz_index_two(w: f64, q: Source) -> Equations {
    standard(q, |_| {
        [matrix![1., 0., 0.; 0., 0., 1.; 0., 0., 0.], matrix![w, 0., 0.; 0., 1., 0.; 0., 0., 1.]]
    })
}

/// A system of index 2 whose subspace `N₁`, spanned by `(1, t, -1)`, moves.
pub fn moving_kernel(q: Source) -> Equations {
    standard(q, |t| {
        [matrix![1., 0., 0.; 0., 1., 0.; 0., 0., 0.], matrix![0., 1., 1.; 0., 0., t; 1., 0., 0.]]
    })
}

/// Griepentrog and März 1989, Example 1: index 1, but for a critical point at `t = 1`.
pub fn griepentrog_one(q: Source) -> Equations {
    standard(q, |t| [matrix![1., -t; 1., -t], matrix![2., 0.; 0., 2.]])
}

/// Griepentrog and März 1989, Example 2: index 2, and only the rank of `G₁` changes at `t = 1`.
pub fn griepentrog_two(q: Source) -> Equations {
    standard(q, |t| {
        [
            matrix![1. - t, 1., 0., 0.; 0., 0., 0., 0.; 0., 0., 0., 1.; 0., 0., 0., 0.],
            SparseMatrix::identity(4),
        ]
    })
}
