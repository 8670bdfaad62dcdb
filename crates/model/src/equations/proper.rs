//! Restating a linear system with a proper leading term.

use std::ops::{Add, Div, Mul, Neg, RangeInclusive, Sub};

use num_traits::{One, Zero};
use tractable_linalg::{
    DenseMatrix, LargeBlocks, Rank, RankOptions, RankScalar, Scalar, SparseMatrix, Tracked,
};

use super::forms::{linear, primes};
use super::{Equations, Symbol};
use crate::{Jacobians, Linearization, ModelError, Path};

/// Where in the interval the entries are looked at, to tell those that vanish throughout.
const SAMPLES: [f64; 3] = [0.481_966, 0.137_504, 0.863_211];

impl Equations {
    /// The same linear system with a properly stated leading term `A (D x)'`, where `A` has full
    /// column rank and `D` full row rank.
    ///
    /// `A` is made of columns of the leading matrix that are independent in the middle of
    /// `interval`. Where those become dependent, `D` has a pole, and the new system is undefined.
    ///
    /// # Errors
    /// If the system is not linear, or is undefined in the interval.
    pub fn to_proper_form(&self, interval: RangeInclusive<f64>) -> Result<Self, ModelError> {
        self.require_linear("the proper form")?;
        let standard = self.to_standard_form();
        let (order, length) = (self.unknowns().len(), interval.end() - interval.start());
        let origin = DenseMatrix::zeros(order, 0);
        let mut samples = Vec::new();
        for share in SAMPLES {
            let along = Path::new(interval.start() + share * length, &origin);
            let linearization = Linearization::new(&standard, along, 1, length.abs())?;
            let Jacobians { by_rates, of_charges, .. } = &linearization.terms()[0];
            samples.push(by_rates.multiply(of_charges));
        }

        Self::named(self.names(), |t, x| {
            let zero = vec![Symbol::zero(); order];
            let Jacobians { by_rates, of_charges, by_unknowns } = standard.jacobians(t, &zero);
            let leading = by_rates.multiply(&of_charges);
            let mut places = 0..;
            let watched = leading.map(|symbol| {
                let place = places.next().expect("the range has no end");
                Watched(symbol, std::array::from_fn(|k| samples[k].values()[place]))
            });
            let mut options = RankOptions::default();
            options.large_blocks = LargeBlocks::Eliminate;
            let kernel = watched.kernel_with(&options);

            // With Q = Z e_Jᵀ, the leading matrix is E (I - Q), whose free rows vanish.
            let free = kernel.free_columns();
            let projector = SparseMatrix::assemble(order, order, |add| {
                (0..order).for_each(|j| add(j, j, Symbol::one()));
                kernel.basis().triplets().for_each(|(i, k, z)| add(i, free[k], -z.0));
            });
            let mut slope = projector.clone();
            slope.values_mut().copy_from_slice(&primes(projector.values()));
            let trailing = by_unknowns.add_scaled(-Symbol::one(), &leading.multiply(&slope));
            let left = linear(&Jacobians::new(leading, projector, trailing), x);
            Ok(left
                .into_iter()
                .zip(standard.residuals(t, &zero))
                .map(|(left, rest)| left + rest)
                .collect())
        })
    }
}

/// A symbol with its values at the sample times, which decide whether it is zero.
#[derive(Clone, Copy, Debug)]
struct Watched(Symbol, [Tracked; SAMPLES.len()]);

impl Scalar for Watched {
    fn from_f64(value: f64) -> Self {
        Self(value.into(), [Tracked::from_f64(value); SAMPLES.len()])
    }
}

impl RankScalar for Watched {
    fn is_negligible(&self) -> bool {
        self.1.iter().all(Tracked::is_negligible)
    }

    fn estimate(&self) -> Option<Tracked> {
        Some(self.1[0])
    }

    fn is_invertible(&self) -> bool {
        !self.1[0].is_negligible()
    }
}

impl Zero for Watched {
    fn zero() -> Self {
        Self(Symbol::zero(), [Tracked::zero(); SAMPLES.len()])
    }

    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }
}

impl One for Watched {
    fn one() -> Self {
        Self(Symbol::one(), [Tracked::one(); SAMPLES.len()])
    }
}

impl Neg for Watched {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0, self.1.map(Neg::neg))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Watched {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), std::array::from_fn(|k| self.1[k].$method(other.1[k])))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);
