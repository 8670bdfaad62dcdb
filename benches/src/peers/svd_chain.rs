//! The matrix chain as it is usually computed: dense, with ranks from singular values.

use tractable::linalg::{DenseMatrix, Scaling, Svd};
use tractable::model::Pencil;

/// The chain is given up after so many levels.
const MOST_LEVELS: usize = 6;

/// The ranks, with orthogonal projectors and the threshold `n ε σ₁`, on an equilibrated pencil.
pub fn ranks(pencil: &Pencil) -> Option<Vec<usize>> {
    let (order, rate) =
        (pencil.order(), pencil.trailing().typical_entry() / pencil.leading().typical_entry());
    let scaling = Scaling::equilibrate(
        &pencil.trailing().map(f64::abs).add_scaled(rate, &pencil.leading().map(f64::abs)),
    );
    let [mut leading, mut trailing] =
        [(pencil.leading(), rate), (pencil.trailing(), 1.0)].map(|(matrix, factor)| {
            DenseMatrix::from_fn(order, order, |i, j| {
                factor * scaling.rows[i] * matrix.get(i, j) * scaling.columns[j]
            })
        });
    let mut ranks = Vec::new();
    while ranks.last() != Some(&order) && ranks.len() < MOST_LEVELS {
        let svd = Svd::new(&leading)?;
        let rank = svd.rank(order as f64 * f64::EPSILON * svd.values.first()?);
        let kernel = DenseMatrix::from_fn(order, order - rank, |i, j| svd.right[(i, rank + j)]);
        let moved = &(&trailing * &kernel) * &kernel.transpose();
        (leading, trailing) = (&leading + &moved, &trailing - &moved);
        ranks.push(rank);
    }
    Some(ranks)
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_the_ranks_of_a_nilpotent_block() {
        let pencil = tractable_problems::pencil([[0.0, 1.0], [0.0, 0.0]], [[1.0, 0.0], [0.0, 1.0]]);
        assert_eq!(super::ranks(&pencil), Some(vec![1, 1, 2]));
    }
}
