//! Numbers that record what is done to them.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use num_traits::{One, Zero};
use tractable_linalg::Scalar;

use super::record::{self, Record};
use crate::Real;
use crate::expr::{Node, Op};

/// An expression in the time and the unknowns, inside [`Equations::build`](crate::Equations::build).
///
/// Arithmetic and the functions of [`Real`] make larger ones. Constants can be made anywhere. Any
/// other symbol belongs to the call and the thread that made it, and is NaN elsewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symbol(Kind);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Constant(f64),
    Node { node: Node, record: u32 },
}

impl Symbol {
    /// The derivative in time.
    ///
    /// Of an expression in the unknowns, it states a leading term: `(c * x).prime()` conserves the
    /// charge `c * x` where `c * x.prime()` need not. A derivative that is differentiated again
    /// becomes an unknown of its own, named as in `x'`.
    #[must_use]
    pub fn prime(self) -> Self {
        if self.as_constant().is_some() {
            return Self::zero();
        }
        record::with(|record| {
            let node = self.node(record);
            let prime = record.prime(node);
            Self::of(prime, record)
        })
    }

    /// The expression `node` of a graph whose variable `k` is `variables[k]`. A further variable is NaN.
    pub fn from_graph(graph: &crate::expr::Graph, node: Node, variables: &[Self]) -> Self {
        record::replay(graph, &[node], variables)[0]
    }

    /// The number that this symbol is, if it is one.
    pub fn as_constant(self) -> Option<f64> {
        if let Kind::Constant(value) = self.0 { Some(value) } else { None }
    }

    pub(super) fn of(node: Node, record: &Record) -> Self {
        Self(
            record
                .graph
                .as_constant(node)
                .map_or(Kind::Node { node, record: record.id }, Kind::Constant),
        )
    }

    pub(super) fn node(self, record: &mut Record) -> Node {
        match self.0 {
            Kind::Constant(value) => record.graph.constant(value),
            Kind::Node { node, record: id } if id == record.id => node,
            // Outside the call that made it, a symbol means nothing.
            Kind::Node { .. } => record.graph.constant(f64::NAN),
        }
    }
}

impl Real for Symbol {
    fn apply(op: Op, arguments: &[Self]) -> Self {
        if arguments.len() != op.arity() {
            return f64::NAN.into();
        }
        let all = [0, 1, 2].map(|k| arguments[k.min(arguments.len() - 1)]);
        if let [Some(a), Some(b), Some(c)] = all.map(Self::as_constant) {
            return Self::from(op.fold([a, b, c]));
        }
        record::with(|record| {
            let nodes = all.map(|argument| argument.node(record));
            let node = record.graph.apply(op, &nodes[..arguments.len()]);
            Self::of(node, record)
        })
    }
}

impl From<f64> for Symbol {
    fn from(value: f64) -> Self {
        Self(Kind::Constant(value))
    }
}

impl Scalar for Symbol {
    fn from_f64(value: f64) -> Self {
        value.into()
    }
}

impl Zero for Symbol {
    fn zero() -> Self {
        0.0.into()
    }

    fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }
}

impl One for Symbol {
    fn one() -> Self {
        1.0.into()
    }
}

impl Neg for Symbol {
    type Output = Self;

    fn neg(self) -> Self {
        Self::apply(Op::Neg, &[self])
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<T: Into<Symbol>> $name<T> for Symbol {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                Self::apply(Op::$name, &[self, other.into()])
            }
        }

        impl $name<Symbol> for f64 {
            type Output = Symbol;

            fn $method(self, other: Symbol) -> Symbol {
                Symbol::from(self).$method(other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<T: Into<Symbol>> AddAssign<T> for Symbol {
    fn add_assign(&mut self, other: T) {
        *self = *self + other;
    }
}

impl<T: Into<Symbol>> SubAssign<T> for Symbol {
    fn sub_assign(&mut self, other: T) {
        *self = *self - other;
    }
}

impl std::iter::Sum for Symbol {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}
