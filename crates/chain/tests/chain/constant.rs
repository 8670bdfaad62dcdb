//! The chain of a constant pencil.

use fastrand::Rng;
use tractable_chain::{Arithmetic, Backend, Chain, Options, PolynomialVector};
use tractable_linalg::{DenseMatrix, Factor, Operator, Solve, SparseMatrix};
use tractable_model::Pencil;
use tractable_problems::{Disguise, Kronecker, Mixing, pencil};

fn on_both_backends(pencil: &Pencil) -> [Chain; 2] {
    [Backend::Dense, Backend::Sparse]
        .map(|backend| Chain::with_options(pencil, &Options::default().with_backend(backend)))
}

/// The coefficients of `(λE + B) x(λ)` from the power `first` on, relative to their terms.
fn defect(pencil: &Pencil, x: &PolynomialVector, first: usize) -> f64 {
    let order = pencil.order();
    let count = x.coefficients().len() + 1;
    let (mut sums, mut size) = (DenseMatrix::zeros(order, count), 0.0f64);
    for (power, coefficient) in x.coefficients().iter().enumerate() {
        for (matrix, power) in [(pencil.trailing(), power), (pencil.leading(), power + 1)] {
            for &(j, z) in coefficient {
                size = size.max(z.abs());
                matrix.column(j).for_each(|(i, a)| sums[(i, power)] += a * z);
            }
        }
    }
    (0..first).for_each(|power| sums.column_mut(power).fill(0.0));
    sums.max_abs() / size
}

#[test]
fn disguised_kronecker_forms_are_recovered() {
    let mut random = Rng::with_seed(1);
    let (mut total, mut uncertain) = (0, 0);
    for index in 0..=6 {
        for (mixing, decades) in
            [Mixing::Dense, Mixing::Sparse].into_iter().flat_map(|m| [(m, 0.0), (m, 8.0)])
        {
            for trial in 0..60 {
                let structure = Kronecker::random(&mut random, index);
                let planted = structure.plant(&mut random, mixing, decades);
                for chain in on_both_backends(planted.system.pencil()) {
                    let case = format!(
                        "{structure:?}, {mixing:?}, {decades}, {trial}: {:?}",
                        chain.margin()
                    );
                    assert_eq!(chain.ranks(), structure.ranks(), "{case}");
                    assert_eq!(chain.index(), Some(index), "{case}");
                    assert_eq!(chain.degrees_of_freedom(), Some(structure.finite), "{case}");
                    total += 1;
                    uncertain += usize::from(!chain.is_certain());
                }
            }
        }
    }
    assert!(100 * uncertain <= total, "{uncertain} of {total} were close calls");
}

#[test]
fn exact_arithmetic_agrees_on_exact_data() {
    let mut random = Rng::with_seed(2);
    for index in (0..=6).cycle().take(70) {
        let structure = Kronecker::random(&mut random, index);
        let planted = structure.plant(&mut random, Mixing::Sparse, 0.0);
        let options = Options::default().with_arithmetic(Arithmetic::Exact);
        let chain = Chain::with_options(planted.system.pencil(), &options);
        assert_eq!(chain.ranks(), structure.ranks());
        assert!(chain.is_exact() && chain.is_certain());
    }
}

#[test]
fn the_projectors_build_the_chain_of_the_definition() {
    let mut random = Rng::with_seed(3);
    for index in (1..=6).cycle().take(60) {
        let structure = Kronecker::random(&mut random, index);
        let planted = structure.plant(&mut random, Mixing::Dense, 0.0);
        let (pencil, identity) =
            (planted.system.pencil(), DenseMatrix::identity(structure.order()));
        for chain in on_both_backends(pencil) {
            let projectors = chain.projectors().unwrap();
            let [mut g, mut b] = [pencil.leading(), pencil.trailing()].map(DenseMatrix::from);
            let (mut product, mut earlier) = (identity.clone(), Vec::<DenseMatrix>::new());
            for level in 0..index {
                let q = DenseMatrix::from_operator(&projectors.onto_kernel(level));
                let basis = DenseMatrix::from(&projectors.kernel_basis(level));
                let small =
                    |m: DenseMatrix| m.max_abs() < 1e-9 * q.max_abs() * g.max_abs().max(1.0);
                assert_eq!(basis.columns(), structure.order() - structure.ranks()[level]);
                assert!(small(&(&q * &q) - &q) && small(&g * &q) && small(&(&q * &basis) - &basis));
                assert!(earlier.iter().all(|earlier| small(&q * earlier)));
                product = &product * &(&identity - &q);
                assert!(small(
                    &product - &DenseMatrix::from_operator(&projectors.along_kernels(level))
                ));
                (g, b) = (&g + &(&b * &q), &b - &(&b * &q));
                earlier.push(q);
            }
            let x = planted.random_vector(&mut random);
            assert!(planted.distance(&g.factor().unwrap().solve(&g.apply(&x)), &x) < 1e-6);
            assert!(chain.jordan_chains().iter().all(|x| defect(pencil, x, 1) < 1e-10));
        }
    }
}

/// März 2004, example (2.3).
#[test]
fn the_example_of_maerz_has_index_three() {
    let leading = SparseMatrix::summed(5, 5, &[(0, 0, 1.0), (1, 2, 1.0), (2, 3, 1.0)]);
    let pencil = Pencil::new(leading, SparseMatrix::identity(5)).unwrap();
    let chain = Chain::new(&pencil);
    assert_eq!((chain.ranks(), chain.degrees_of_freedom()), (&[3, 4, 4, 5][..], Some(1)));
    // x3 = q3 - q4' and x2 = q2 - q3' + q4''.
    let supports = |chain: &Chain| -> Vec<_> {
        chain.differentiated_equations().iter().map(PolynomialVector::support).collect()
    };
    assert_eq!(supports(&chain), [vec![3], vec![2, 3]]);
    assert_eq!(supports(&Chain::new(&pencil.transpose())), [vec![1], vec![1, 2]]);
}

/// Griepentrog and März 1989, section 1: with careless projectors these chains never end.
#[test]
fn singular_pencils_end_with_their_null_vectors() {
    let leading = [[1., 1., 0., 0.], [0., 0., 0., 1.], [0., 0., 0., 0.], [0., 0., 1., 0.]];
    let first = [[0., 1., 0., 0.], [0., 0., 0., 0.], [0., 0., 1., 0.], [0., 0., 0., 0.]];
    let second = [[1., 0., 0., 0.], [0., 0., 0., 1.], [0., 0., 1., 0.], [0., 0., 0., 0.]];
    for pencil in [pencil(leading, first), pencil(leading, second)] {
        for chain in on_both_backends(&pencil) {
            assert_eq!((chain.index(), chain.degrees_of_freedom()), (None, None));
            assert!(chain.projectors().is_none() && chain.reduction().is_none());
            let [witness] = &chain.witness()[..] else { panic!("there is one null vector") };
            assert_eq!((witness.support(), witness.coefficients().len()), (vec![0, 1], 2));
            assert_eq!(defect(&pencil, witness, 0), 0.0);
        }
    }
}

#[test]
fn disguised_singular_blocks_are_found() {
    let mut random = Rng::with_seed(4);
    for _ in 0..200 {
        let (wide, tall, index) = (random.usize(..4), random.usize(..4), random.usize(..4));
        let structure = Kronecker::random(&mut random, index);
        let regular = structure.matrices(&[]);
        let (first, order) = (structure.order(), structure.order() + wide + tall + 1);
        let [left, right] =
            [(); 2].map(|()| Disguise::random(&mut random, order, Mixing::Dense, 0.0));
        let [leading, trailing] = [0, 1].map(|shift| {
            let mut m = DenseMatrix::from_fn(order, order, |i, j| {
                if i.max(j) < first { regular[shift][(i, j)] } else { 0.0 }
            });
            (first..first + wide).for_each(|k| m[(k, k + shift)] = 1.0);
            (first + wide..order - 1).for_each(|k| m[(k + shift, k + 1)] = 1.0);
            SparseMatrix::from(&(&(&left.matrix * &m) * &right.matrix))
        });
        let pencil = Pencil::new(leading, trailing).unwrap();
        for chain in on_both_backends(&pencil) {
            assert!(!chain.is_regular());
            let witness = &chain.witness()[0];
            assert_eq!(witness.coefficients().len(), wide + 1);
            assert!(defect(&pencil, witness, 0) < 1e-10);
        }
    }
}

#[test]
fn the_index_may_be_as_high_as_the_order() {
    let shift =
        SparseMatrix::from_columns(200, (0..200usize).map(|j| j.checked_sub(1).map(|i| (i, 1.0))));
    let chain = Chain::new(&Pencil::new(shift, SparseMatrix::identity(200)).unwrap());
    assert_eq!((chain.index(), chain.degrees_of_freedom()), (Some(200), Some(0)));
}

#[test]
fn empty_and_zero_pencils_get_a_verdict() {
    assert_eq!(Chain::new(&pencil([], [])).index(), Some(0));
    let zero = Chain::new(&pencil([[0.0]], [[0.0]]));
    assert_eq!((zero.index(), zero.witness().len()), (None, 1));
}

#[test]
fn a_long_singular_block_does_not_take_a_level_for_each_unknown() {
    // Two blocks of Kronecker's, wide and tall, whose null vectors have degree 10,000.
    let (wide, order) = (10_000, 20_001);
    let [leading, trailing] = [0, 1].map(|shift| {
        SparseMatrix::assemble(order, order, |add| {
            (0..wide).for_each(|k| add(k, k + shift, 1.0));
            (wide..order - 1).for_each(|k| add(k + shift, k + 1, 1.0));
        })
    });
    let pencil = Pencil::new(leading, trailing).unwrap();
    let chain = Chain::new(&pencil);
    assert!(!chain.is_regular() && chain.ranks().len() < 10);
    let [witness] = &chain.witness()[..] else { panic!("there is one null vector") };
    let mut vector = vec![0.0; order];
    witness.coefficients()[0].iter().for_each(|&(j, z)| vector[j] = z);
    let image = pencil
        .trailing()
        .add_scaled(witness.sampled_at().unwrap(), pencil.leading())
        .apply(&vector);
    assert!(vector[0].abs() > 0.1 && image.iter().all(|x| x.abs() < 1e-14));
}
