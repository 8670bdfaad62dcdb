//! The scalars that a model can be written for.

use std::ops::{Add, Div, Mul, Sub};

use tractable_linalg::Scalar;

use crate::expr::Op;

macro_rules! functions {
    ($($name:ident $op:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        #[must_use]
        fn $name(self) -> Self {
            Self::apply(Op::$op, &[self])
        }
    )*};
}

/// A number with the elementary functions: an `f64`, or a [`Symbol`](crate::Symbol).
///
/// A model that is generic over this runs on plain numbers, and gives
/// [`Equations`](crate::Equations) with all derivatives. It cannot branch on a value, so it uses
/// [`if_positive`](Self::if_positive).
pub trait Real:
    Scalar
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// The result of a primitive operation; NaN if it takes another number of `arguments`.
    fn apply(op: Op, arguments: &[Self]) -> Self;

    functions! {
        sqrt Sqrt "The square root.",
        exp Exp "The exponential function.",
        ln Log "The natural logarithm.",
        sin Sin "The sine.",
        cos Cos "The cosine.",
        tan Tan "The tangent.",
        asin Asin "The inverse sine.",
        acos Acos "The inverse cosine.",
        atan Atan "The inverse tangent.",
        sinh Sinh "The hyperbolic sine.",
        cosh Cosh "The hyperbolic cosine.",
        tanh Tanh "The hyperbolic tangent.",
        floor Floor "The largest integer that is at most this number.",
    }

    /// This number to a constant power.
    #[must_use]
    fn powf(self, exponent: f64) -> Self {
        self.pow(Self::from_f64(exponent))
    }

    /// This number to a power.
    #[must_use]
    fn pow(self, exponent: Self) -> Self {
        Self::apply(Op::Pow, &[self, exponent])
    }

    /// The angle of the point `(x, self)`.
    #[must_use]
    fn atan2(self, x: Self) -> Self {
        Self::apply(Op::Atan2, &[self, x])
    }

    /// `then` where this number is positive, and else `otherwise`. The other may be undefined.
    #[must_use]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        Self::apply(Op::Select, &[Self::apply(Op::Positive, &[self]), then, otherwise])
    }

    /// The absolute value.
    #[must_use]
    fn abs(self) -> Self {
        (-self).if_positive(-self, self)
    }

    /// The smaller of two numbers.
    #[must_use]
    fn min(self, other: Self) -> Self {
        (self - other).if_positive(other, self)
    }

    /// The larger of two numbers.
    #[must_use]
    fn max(self, other: Self) -> Self {
        (self - other).if_positive(self, other)
    }
}

impl Real for f64 {
    #[inline]
    fn apply(op: Op, arguments: &[Self]) -> Self {
        if arguments.len() != op.arity() {
            return Self::NAN;
        }
        op.evaluate([0, 1, 2].map(|k| arguments[k.min(arguments.len() - 1)]))
    }
}
