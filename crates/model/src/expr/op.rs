//! The primitive operations.

/// A primitive operation. Every operator and built-in function is made of these.
///
/// Only [`Positive`](Self::Positive) and [`Floor`](Self::Floor) jump. They are the switches:
/// `abs`, `min`, `max` and comparisons all go through them, so that corners can be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Op {
    /// `a + b`
    Add,
    /// `a - b`
    Sub,
    /// `a * b`
    Mul,
    /// `a / b`
    Div,
    /// `a` to the power `b`
    Pow,
    /// `-a`
    Neg,
    /// The square root.
    Sqrt,
    /// The exponential function.
    Exp,
    /// The natural logarithm.
    Log,
    /// The sine.
    Sin,
    /// The cosine.
    Cos,
    /// The tangent.
    Tan,
    /// The inverse sine.
    Asin,
    /// The inverse cosine.
    Acos,
    /// The inverse tangent.
    Atan,
    /// The angle of the point `(b, a)`.
    Atan2,
    /// The hyperbolic sine.
    Sinh,
    /// The hyperbolic cosine.
    Cosh,
    /// The hyperbolic tangent.
    Tanh,
    /// The inverse hyperbolic sine.
    Asinh,
    /// The inverse hyperbolic cosine.
    Acosh,
    /// The inverse hyperbolic tangent.
    Atanh,
    /// The largest integer that is at most `a`.
    Floor,
    /// 1 if `a > 0`, else 0.
    Positive,
    /// `b` if `a` is not zero, else `c`. The other may be undefined.
    Select,
}

impl Op {
    /// The number of arguments.
    pub fn arity(self) -> usize {
        match self {
            Self::Add | Self::Sub | Self::Mul | Self::Div | Self::Pow | Self::Atan2 => 2,
            Self::Select => 3,
            _ => 1,
        }
    }

    pub(crate) fn is_switch(self) -> bool {
        matches!(self, Self::Floor | Self::Positive)
    }

    /// The result for constants. A sum that is no more than its terms' rounding is zero, since
    /// nothing later could tell `0.1 + 0.2 - 0.3` from a small coefficient.
    pub(crate) fn fold(self, arguments: [f64; 3]) -> f64 {
        let value = self.evaluate(arguments);
        let cancelled = matches!(self, Self::Add | Self::Sub)
            && value.abs() < 4.0 * f64::EPSILON * arguments[0].abs();
        if cancelled { 0.0 } else { value }
    }

    /// The result for the first [`arity`](Self::arity) arguments; NaN where there is none.
    #[inline]
    pub(crate) fn evaluate(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow if b == 2.0 => a * a,
            Self::Pow if b == 3.0 => a * a * a,
            Self::Pow if b == 4.0 => (a * a) * (a * a),
            Self::Pow => a.powf(b),
            Self::Neg => -a,
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Atan2 => a.atan2(b),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
            Self::Floor => a.floor(),
            Self::Positive | Self::Select if a.is_nan() => a,
            Self::Positive => f64::from(a > 0.0),
            Self::Select if a == 0.0 => c,
            Self::Select => b,
        }
    }
}
