//! The coefficients of the Radau IIA methods, computed from their definition.

use std::sync::OnceLock;

use num_complex::Complex64;
use tractable_linalg::{DenseMatrix, Factor, Solve};

pub const MOST_STAGES: usize = 7;

/// Collocation at Radau's points, with its differentiation matrix in real block-diagonal form
/// (Hairer and Wanner 1996, sections IV.5 and IV.8).
pub struct Tableau {
    pub nodes: Vec<f64>,
    /// The slopes at the nodes, from the values there of a polynomial that vanishes at 0.
    pub slopes: DenseMatrix,
    /// That matrix's real eigenvalue, then one of each complex pair.
    pub eigenvalues: Vec<[f64; 2]>,
    /// The real eigenvector, then the real and imaginary part of each complex one.
    pub vectors: DenseMatrix,
    pub inverse: DenseMatrix,
}

impl Tableau {
    /// The method with an odd number of stages, whose order is `2 stages - 1`.
    pub fn of(stages: usize) -> &'static Self {
        static KNOWN: [OnceLock<Tableau>; MOST_STAGES + 1] =
            [const { OnceLock::new() }; MOST_STAGES + 1];
        KNOWN[stages].get_or_init(|| Self::new(stages))
    }

    fn new(stages: usize) -> Self {
        let nodes = nodes(stages);
        let slopes: Vec<_> =
            nodes.iter().map(|&node| basis(&nodes, node)[1][..stages].to_vec()).collect();

        // An eigenvector holds the values of a polynomial p with p(0) = 0 and p' - λp = ω, where ω
        // vanishes at the nodes. So p = -Σ ω⁽ᵏ⁾ / λᵏ⁺¹, and p(0) = 0 is the characteristic equation.
        let derivatives = |x: f64| {
            let mut series = vec![1.0];
            for node in &nodes {
                series.push(0.0);
                (0..series.len()).rev().for_each(|k| {
                    series[k] = series[k] * (x - node) + if k > 0 { series[k - 1] } else { 0.0 }
                });
            }
            let factorial = |k: usize| (1..=k).product::<usize>() as f64;
            series.iter().enumerate().map(|(k, c)| c * factorial(k)).collect::<Vec<_>>()
        };
        let horner = |coefficients: &[f64], z: Complex64| {
            coefficients.iter().fold(Complex64::ZERO, |sum, c| sum * z + c)
        };
        let characteristic = derivatives(0.0);
        let mut roots = roots(stages, |z| horner(&characteristic, z) / characteristic[0]);
        roots.retain(|root| root.im > -1e-6);
        roots.sort_by(|a, b| a.im.total_cmp(&b.im));
        roots[0].im = 0.0;

        let mut columns = Vec::new();
        for (k, &root) in roots.iter().enumerate() {
            let vector: Vec<_> =
                nodes.iter().map(|&node| horner(&derivatives(node), root)).collect();
            let parts = [|z: Complex64| z.re, |z: Complex64| z.im];
            columns.extend(parts[..1 + k.min(1)].iter().map(|part| {
                vector.iter().map(|z| part(z / vector[stages - 1])).collect::<Vec<_>>()
            }));
        }
        let vectors = DenseMatrix::from_rows(&columns).transpose();
        let (factors, identity) = (
            vectors.factor().expect("eigenvectors are independent"),
            DenseMatrix::identity(stages),
        );
        let inverse: Vec<_> = (0..stages).map(|j| factors.solve(identity.column(j))).collect();
        Self {
            nodes,
            slopes: DenseMatrix::from_rows(&slopes),
            eigenvalues: roots.iter().map(|root| [root.re, root.im]).collect(),
            vectors,
            inverse: DenseMatrix::from_rows(&inverse).transpose(),
        }
    }

    /// The values and the slopes at `x` of the polynomials that are 1 at one node, and 0 at the others
    /// and at 0.
    pub fn basis(&self, x: f64) -> [[f64; MOST_STAGES]; 2] {
        basis(&self.nodes, x)
    }
}

fn basis(nodes: &[f64], x: f64) -> [[f64; MOST_STAGES]; 2] {
    let mut basis = [[0.0; MOST_STAGES]; 2];
    for (j, &own) in nodes.iter().enumerate() {
        let (mut value, mut slope, mut scale) = (x, 1.0, own);
        for &other in nodes.iter().filter(|&&other| other != own) {
            (value, slope, scale) =
                (value * (x - other), slope * (x - other) + value, scale * (own - other));
        }
        (basis[0][j], basis[1][j]) = (value / scale, slope / scale);
    }
    basis
}

/// The roots of the difference of two successive Legendre polynomials on `[0, 1]`.
fn nodes(stages: usize) -> Vec<f64> {
    let difference = |x: f64| {
        let step = |(before, now): (f64, f64), k: usize| {
            (now, ((2 * k + 1) as f64 * (2.0 * x - 1.0) * now - k as f64 * before) / (k + 1) as f64)
        };
        let (before, now) = (0..stages).fold((0.0, 1.0), step);
        now - before
    };
    let brackets = (0..200).map(|k| [k, k + 1].map(|k| f64::from(k) / 201.0));
    let root = |mut bracket: [f64; 2]| {
        for _ in 0..60 {
            let middle = 0.5 * (bracket[0] + bracket[1]);
            bracket[usize::from(difference(middle) * difference(bracket[0]) <= 0.0)] = middle;
        }
        bracket[1]
    };
    brackets.filter(|&[a, b]| difference(a) * difference(b) < 0.0).map(root).chain([1.0]).collect()
}

/// All roots of a monic polynomial, by Weierstrass's simultaneous iteration.
fn roots(degree: usize, polynomial: impl Fn(Complex64) -> Complex64) -> Vec<Complex64> {
    let mut roots: Vec<_> =
        (0..degree).map(|k| 8.0 * Complex64::new(0.4, 0.9).powu(k as u32)).collect();
    for k in (0..100).flat_map(|_| 0..degree) {
        let others: Complex64 =
            (0..degree).filter(|&j| j != k).map(|j| roots[k] - roots[j]).product();
        roots[k] = roots[k] - polynomial(roots[k]) / others;
    }
    roots
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_stages_have_the_known_nodes_and_real_eigenvalue() {
        let tableau = Tableau::new(3);
        let nodes = [(4.0 - 6f64.sqrt()) / 10.0, (4.0 + 6f64.sqrt()) / 10.0, 1.0];
        assert!(tableau.nodes.iter().zip(nodes).all(|(a, b)| (a - b).abs() < 1e-15));
        assert!((tableau.eigenvalues[0][0] - (3.0 + 9f64.cbrt() - 3f64.cbrt())).abs() < 1e-13);
    }

    #[test]
    fn the_transformation_gives_the_block_form() {
        for stages in [1, 3, 5, 7] {
            let tableau = Tableau::new(stages);
            let blocks = DenseMatrix::from_fn(stages, stages, |i, j| {
                let [re, im] = tableau.eigenvalues[i.div_ceil(2)];
                match (i.div_ceil(2) == j.div_ceil(2), i.cmp(&j)) {
                    (false, _) => 0.0,
                    (true, std::cmp::Ordering::Equal) => re,
                    (true, std::cmp::Ordering::Less) => im,
                    (true, std::cmp::Ordering::Greater) => -im,
                }
            });
            let transformed = &(&tableau.inverse * &tableau.slopes) * &tableau.vectors;
            assert!((&transformed - &blocks).max_abs() < 1e-8, "{stages} stages");
        }
    }
}
