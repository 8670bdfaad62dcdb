//! Parsed expressions, and how they are given a meaning.

use std::f64::consts::PI;
use std::ops::Range;

use super::error::unknown;
use super::{ExprError, Op, builtin};

/// The spelling of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// As on paper: names are case-sensitive, and a prime may follow a name or a bracket.
    Equation,
    /// As in a netlist: names are read in lower case, numbers have scale suffixes, braces and
    /// quotes group, and there are comparisons, logic and `?:`. `v(a,b)` and `i(v1)` are names.
    Spice,
}

/// A parsed expression.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub(super) dialect: Dialect,
    /// In postfix order, so that a sum of any length needs no recursion.
    pub(super) items: Vec<(Item, Range<usize>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Item {
    Number(f64),
    Name(String),
    Operator(&'static str, usize),
    Call(String, usize),
    Prime,
}

/// Gives expressions a meaning. Its errors are messages, to which the caller adds the place.
pub trait Interpreter {
    /// What an expression stands for.
    type Value: Copy;

    /// A number as it was typed.
    fn number(&mut self, value: f64) -> Self::Value;

    /// A number that stands for an irrational one, such as `pi`.
    fn irrational(&mut self, value: f64) -> Self::Value {
        self.number(value)
    }

    /// The result of `op`, which is given as many `arguments` as it takes.
    fn apply(&mut self, op: Op, arguments: &[Self::Value]) -> Self::Value;

    /// What `name` stands for, or `None` if it is unknown.
    ///
    /// # Errors
    /// If the name is known but cannot be used.
    fn name(&mut self, name: &str) -> Result<Option<Self::Value>, String>;

    /// The result of a function of the user's, or `None` to try the built-in ones.
    ///
    /// # Errors
    /// If the function is known but cannot be applied.
    fn call(
        &mut self,
        _name: &str,
        _arguments: &[Self::Value],
    ) -> Result<Option<Self::Value>, String> {
        Ok(None)
    }

    /// The derivative of `value` in time.
    ///
    /// # Errors
    /// By default, always.
    fn prime(&mut self, _value: Self::Value) -> Result<Self::Value, String> {
        Err("a derivative cannot be taken here".into())
    }

    /// The names and functions to suggest for a misspelt one.
    fn known_names(&self) -> Vec<String> {
        Vec::new()
    }
}

impl Expr {
    /// Parses all of `text`.
    ///
    /// # Errors
    /// If it is not one expression, or is nested more than 100 deep.
    pub fn parse(text: &str, dialect: Dialect) -> Result<Self, ExprError> {
        super::parse::parse(text, dialect)
    }

    /// The meaning that `interpreter` gives the expression. `pi` and the dialect's functions are
    /// given, unless the interpreter has its own.
    ///
    /// # Errors
    /// If a name or function is unknown or misused.
    pub fn interpret<I: Interpreter>(&self, interpreter: &mut I) -> Result<I::Value, ExprError> {
        let mut stack = Vec::new();
        for (item, span) in &self.items {
            let count = match item {
                Item::Number(_) | Item::Name(_) => 0,
                Item::Operator(_, count) | Item::Call(_, count) => *count,
                Item::Prime => 1,
            };
            let start = stack.len() - count;
            let value = self.meaning(item, &stack[start..], interpreter);
            stack.truncate(start);
            stack.push(value.map_err(|message| ExprError::new(message, span.clone()))?);
        }
        Ok(stack[0])
    }

    fn meaning<I: Interpreter>(
        &self,
        item: &Item,
        arguments: &[I::Value],
        interpreter: &mut I,
    ) -> Result<I::Value, String> {
        match item {
            Item::Number(value) => Ok(interpreter.number(*value)),
            Item::Prime => interpreter.prime(arguments[0]),
            Item::Operator(symbol, _) => builtin::apply(symbol, arguments, interpreter),
            Item::Name(name) => match interpreter.name(name)? {
                Some(value) => Ok(value),
                None if name == "pi" => Ok(interpreter.irrational(PI)),
                None => {
                    let known = interpreter.known_names();
                    Err(unknown("name", name, known.iter().map(String::as_str).chain(["pi"])))
                }
            },
            Item::Call(name, _) => match interpreter.call(name, arguments)? {
                Some(value) => Ok(value),
                None if builtin::functions(self.dialect).any(|known| known == name) => {
                    builtin::apply(name, arguments, interpreter)
                }
                None => {
                    let mut known = interpreter.known_names();
                    known.retain(|known| known != name);
                    known.extend(builtin::functions(self.dialect).map(String::from));
                    Err(unknown("function", name, known.iter().map(String::as_str)))
                }
            },
        }
    }
}
