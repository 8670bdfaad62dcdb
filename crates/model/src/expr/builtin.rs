//! Operators and built-in functions, in terms of the primitive operations.

use std::f64::consts::{LN_10, PI};

use super::{Dialect, Interpreter, Op};

const PRIMITIVES: [(&str, Op); 19] = [
    ("sqrt", Op::Sqrt),
    ("exp", Op::Exp),
    ("log", Op::Log),
    ("ln", Op::Log),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("arctan", Op::Atan),
    ("sinh", Op::Sinh),
    ("cosh", Op::Cosh),
    ("tanh", Op::Tanh),
    ("asinh", Op::Asinh),
    ("acosh", Op::Acosh),
    ("atanh", Op::Atanh),
    ("floor", Op::Floor),
    ("pow", Op::Pow),
];
const COMPOSITES: [&str; 7] = ["atan2", "abs", "min", "max", "sign", "ceil", "log10"];
const SPICE_ONLY: [&str; 14] = [
    "sgn",
    "sqr",
    "pwr",
    "pwrs",
    "int",
    "nint",
    "round",
    "u",
    "stp",
    "uramp",
    "hypot",
    "if",
    "ternary_fcn",
    "limit",
];

/// The names of the dialect's functions.
pub(super) fn functions(dialect: Dialect) -> impl Iterator<Item = &'static str> {
    let own = SPICE_ONLY.into_iter().filter(move |_| dialect == Dialect::Spice);
    PRIMITIVES.into_iter().map(|(name, _)| name).chain(COMPOSITES).chain(own)
}

/// Applies the operator or function `name`.
pub(super) fn apply<I: Interpreter>(
    name: &str,
    arguments: &[I::Value],
    interpreter: &mut I,
) -> Result<I::Value, String> {
    let primitive = PRIMITIVES.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
    let mut on = Composer(interpreter);
    let value = match (primitive, arguments) {
        (Some(op), _) => (op.arity() == arguments.len()).then(|| on.0.apply(op, arguments)),
        (None, &[first, ref rest @ ..]) if matches!(name, "min" | "max") => {
            rest.iter().try_fold(first, |x, &y| on.binary(name, x, y))
        }
        (None, &[x]) => on.unary(name, x),
        (None, &[x, y]) => on.binary(name, x, y),
        (None, &[x, y, z]) => on.ternary(name, x, y, z),
        _ => None,
    };
    value.ok_or_else(|| {
        let wanted = match name {
            "min" | "max" => "one or more arguments",
            "pow" | "pwr" | "pwrs" | "atan2" | "hypot" => "two arguments",
            "if" | "ternary_fcn" | "limit" => "three arguments",
            _ => "one argument",
        };
        format!("`{name}` takes {wanted}, not {}", arguments.len())
    })
}

struct Composer<'a, I>(&'a mut I);

impl<V: Copy, I: Interpreter<Value = V>> Composer<'_, I> {
    fn one(&mut self, op: Op, x: V) -> V {
        self.0.apply(op, &[x])
    }

    fn two(&mut self, op: Op, x: V, y: V) -> V {
        self.0.apply(op, &[x, y])
    }

    /// `then` where `x > 0`, else `otherwise`.
    fn where_positive(&mut self, x: V, then: V, otherwise: V) -> V {
        let test = self.one(Op::Positive, x);
        self.0.apply(Op::Select, &[test, then, otherwise])
    }

    fn unary(&mut self, name: &str, x: V) -> Option<V> {
        let minus = self.one(Op::Neg, x);
        Some(match name {
            "-" => minus,
            "abs" => self.where_positive(minus, minus, x),
            "sqr" => self.two(Op::Mul, x, x),
            "u" | "stp" => self.one(Op::Positive, x),
            "uramp" => {
                let zero = self.0.number(0.0);
                self.where_positive(x, x, zero)
            }
            "sign" | "sgn" | "nonzero" => {
                let (above, below) = (self.one(Op::Positive, x), self.one(Op::Positive, minus));
                self.two(if name == "nonzero" { Op::Add } else { Op::Sub }, above, below)
            }
            "!" => {
                let (one, truth) = (self.0.number(1.0), self.unary("nonzero", x)?);
                self.two(Op::Sub, one, truth)
            }
            "log10" => {
                let (log, base) = (self.one(Op::Log, x), self.0.irrational(LN_10));
                self.two(Op::Div, log, base)
            }
            "ceil" => {
                let floor = self.one(Op::Floor, minus);
                self.one(Op::Neg, floor)
            }
            "int" => {
                let (floor, ceiling) = (self.one(Op::Floor, x), self.unary("ceil", x)?);
                self.where_positive(x, floor, ceiling)
            }
            "round" => {
                let (half, sign) = (self.0.number(0.5), self.unary("sign", x)?);
                let shift = self.two(Op::Mul, half, sign);
                let shifted = self.two(Op::Add, x, shift);
                self.unary("int", shifted)?
            }
            "nint" => {
                // Ties go to the even neighbour: floor(x/2 + 1/4) + ceil(x/2 - 1/4).
                let (half, shift) = (self.0.number(0.5), self.0.number(0.25));
                let halved = self.two(Op::Mul, half, x);
                let (up, down) =
                    (self.two(Op::Add, halved, shift), self.two(Op::Sub, halved, shift));
                let (floor, ceiling) = (self.one(Op::Floor, up), self.unary("ceil", down)?);
                self.two(Op::Add, floor, ceiling)
            }
            _ => return None,
        })
    }

    fn binary(&mut self, name: &str, x: V, y: V) -> Option<V> {
        Some(match name {
            "+" => self.two(Op::Add, x, y),
            "-" => self.two(Op::Sub, x, y),
            "*" => self.two(Op::Mul, x, y),
            "/" => self.two(Op::Div, x, y),
            "^" | "**" => self.two(Op::Pow, x, y),
            ">" | "==" | "!=" | "min" | "max" => {
                let gap = self.two(Op::Sub, x, y);
                match name {
                    ">" => self.one(Op::Positive, gap),
                    "==" => self.unary("!", gap)?,
                    "!=" => self.unary("nonzero", gap)?,
                    "min" => self.where_positive(gap, y, x),
                    _ => self.where_positive(gap, x, y),
                }
            }
            "<" => self.binary(">", y, x)?,
            "<>" => self.binary("!=", x, y)?,
            "<=" => {
                let (one, above) = (self.0.number(1.0), self.binary(">", x, y)?);
                self.two(Op::Sub, one, above)
            }
            ">=" => self.binary("<=", y, x)?,
            "&&" | "&" | "||" | "|" => {
                let (left, right) = (self.unary("nonzero", x)?, self.unary("nonzero", y)?);
                let (yes, no) = if name.starts_with('&') { (right, left) } else { (left, right) };
                self.0.apply(Op::Select, &[left, yes, no])
            }
            "%" => {
                let quotient = self.two(Op::Div, x, y);
                let whole = self.unary("int", quotient)?;
                let multiple = self.two(Op::Mul, whole, y);
                self.two(Op::Sub, x, multiple)
            }
            "pwr" => {
                let size = self.unary("abs", x)?;
                self.two(Op::Pow, size, y)
            }
            "pwrs" => {
                let (sign, size) = (self.unary("sign", x)?, self.binary("pwr", x, y)?);
                self.two(Op::Mul, sign, size)
            }
            "hypot" => {
                let (x, y) = (self.two(Op::Mul, x, x), self.two(Op::Mul, y, y));
                let sum = self.two(Op::Add, x, y);
                self.one(Op::Sqrt, sum)
            }
            "atan2" => self.angle(x, y),
            _ => return None,
        })
    }

    /// `atan2(y, x)`, with the jump on the negative axis made by a switch.
    fn angle(&mut self, y: V, x: V) -> V {
        let (minus_y, minus_x) = (self.one(Op::Neg, y), self.one(Op::Neg, x));
        let (down, up) = (self.0.irrational(-PI), self.0.irrational(PI));
        let turn = self.where_positive(minus_y, down, up);
        let opposite = self.two(Op::Atan2, minus_y, minus_x);
        let (left, right) = (self.two(Op::Add, opposite, turn), self.two(Op::Atan2, y, x));
        self.where_positive(minus_x, left, right)
    }

    fn ternary(&mut self, name: &str, x: V, y: V, z: V) -> Option<V> {
        match name {
            "?" | "if" | "ternary_fcn" => {
                let test = self.unary("nonzero", x)?;
                Some(self.0.apply(Op::Select, &[test, y, z]))
            }
            "limit" => {
                let (low, high) = (self.binary("min", y, z)?, self.binary("max", y, z)?);
                let raised = self.binary("max", x, low)?;
                self.binary("min", raised, high)
            }
            _ => None,
        }
    }
}
