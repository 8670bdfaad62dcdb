//! Parameters and functions.
//!
//! A parameter may be used before it is defined. A subcircuit sees its own parameters, then those
//! of the instances that it lies in.

use rustc_hash::FxHashMap;
use tractable_model::expr::{Constant, Dialect, Expr, Interpreter, Op, spice_number};

use super::log::{Log, Place};
use super::outline::{Block, Formula};

/// How deep definitions may refer to later ones, and functions call each other.
const MAX_DEPTH: usize = 100;

#[derive(Clone, Copy)]
enum State {
    Waiting,
    Underway,
    Done(Constant),
}

struct Frame<'a> {
    block: &'a Block<'a>,
    states: Vec<State>,
    /// What the instance's card gives, and whether it was used.
    given: Vec<(&'a str, Constant, bool)>,
}

/// The parameters of the top level and of each instance that is being expanded.
#[derive(Default)]
pub(super) struct Scopes<'a> {
    frames: Vec<Frame<'a>>,
    errors: Vec<(Place, String)>,
    depth: usize,
    /// `.temp`, which expressions know as `temper`.
    pub temperature: Option<Constant>,
}

impl<'a> Scopes<'a> {
    /// Opens the scope of an instance of `block`.
    pub fn enter(&mut self, block: &'a Block<'a>, given: Vec<(&'a str, Constant)>) {
        let given =
            given.into_iter().map(|(name, x)| (name, x, block.parameters.contains_key(name)));
        let states = vec![State::Waiting; block.formulas.len()];
        self.frames.push(Frame { block, states, given: given.collect() });
    }

    /// Evaluates the innermost scope's parameters, so that each error is reported at its definition.
    pub fn settle(&mut self, log: &mut Log) {
        let level = self.frames.len() - 1;
        let block = self.frames[level].block;
        for (k, formula) in block.formulas.iter().enumerate() {
            let is_given = self.frames[level].given.iter().any(|given| given.0 == formula.name);
            if block.parameters.get(formula.name) == Some(&k) && !is_given {
                self.parameter(level, k);
            }
        }
        self.errors.drain(..).for_each(|(place, message)| log.error(place, message));
    }

    /// Closes the innermost scope, and returns a given parameter that meant nothing in it.
    pub fn leave(&mut self) -> Option<&'a str> {
        self.frames.pop()?.given.iter().find(|given| !given.2).map(|given| given.0)
    }

    pub fn top_level(&self) -> FxHashMap<String, f64> {
        let frame = &self.frames[0];
        let value = |(&name, &k): (&&str, &usize)| match frame.states[k] {
            State::Done(constant) => Some((name.to_owned(), constant.value())),
            _ => None,
        };
        frame.block.parameters.iter().filter_map(value).collect()
    }

    /// The value of `text` in the innermost scope. It is always a number.
    pub fn evaluate(&mut self, text: &str) -> Result<Constant, String> {
        let text = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
        let level = self.frames.len() - 1;
        finite(text, self.interpret(text, level, None, &[])?)
    }

    fn interpret(
        &mut self,
        text: &str,
        level: usize,
        defining: Option<&str>,
        locals: &[(&str, Constant)],
    ) -> Result<Constant, String> {
        if let Some(value) = plain_number(text) {
            return Ok(Constant::typed(value));
        }
        if self.depth == MAX_DEPTH {
            return Err(format!(
                "definitions depend on each other more than {MAX_DEPTH} deep, or in a circle"
            ));
        }
        let expression = Expr::parse(text, Dialect::Spice)
            .map_err(|error| format!("`{text}` is not a number or an expression: {error}"))?;
        self.depth += 1;
        let value = expression.interpret(&mut Evaluation { scopes: self, level, defining, locals });
        self.depth -= 1;
        value.map_err(|error| error.message)
    }

    /// The value of formula `k` at `level`; none if it is being evaluated already.
    fn parameter(&mut self, level: usize, k: usize) -> Option<Constant> {
        match self.frames[level].states[k] {
            State::Done(value) => return Some(value),
            State::Underway => return None,
            State::Waiting => self.frames[level].states[k] = State::Underway,
        }
        let Formula { name, text, place, .. } = self.frames[level].block.formulas[k];
        let value = self.interpret(text, level, Some(name), &[]).and_then(|x| finite(text, x));
        // Reading fails anyway, and a harmless value keeps the parameter's users from failing too.
        let value = value.unwrap_or_else(|cause| {
            self.errors.push((place, format!("parameter `{name}`: {cause}")));
            Constant::typed(1.0)
        });
        self.frames[level].states[k] = State::Done(value);
        Some(value)
    }
}

/// The number that all of `text` is.
pub(super) fn plain_number(text: &str) -> Option<f64> {
    let (value, length) = spice_number(text)?;
    (length == text.len() && value.is_finite()).then_some(value)
}

fn finite(text: &str, value: Constant) -> Result<Constant, String> {
    value.number().map(|_| value).ok_or_else(|| format!("`{text}` has no finite value"))
}

struct Evaluation<'s, 'a> {
    scopes: &'s mut Scopes<'a>,
    level: usize,
    /// The parameter being defined, whose name means an outer scope's here.
    defining: Option<&'s str>,
    locals: &'s [(&'s str, Constant)],
}

impl Interpreter for Evaluation<'_, '_> {
    type Value = Constant;

    fn number(&mut self, value: f64) -> Constant {
        Constant::typed(value)
    }

    fn irrational(&mut self, value: f64) -> Constant {
        Constant::rounded(value)
    }

    fn apply(&mut self, op: Op, arguments: &[Constant]) -> Constant {
        Constant::apply(op, arguments)
    }

    fn name(&mut self, name: &str) -> Result<Option<Constant>, String> {
        if let Some(local) = self.locals.iter().find(|local| local.0 == name) {
            return Ok(Some(local.1));
        }
        let circular = || format!("`{name}` is defined in terms of itself");
        let is_own = self.defining == Some(name);
        for level in (0..self.level + usize::from(!is_own)).rev() {
            let frame = &mut self.scopes.frames[level];
            if let Some(given) = frame.given.iter_mut().rfind(|given| given.0 == name) {
                given.2 = true;
                return Ok(Some(given.1));
            }
            if let Some(&k) = frame.block.parameters.get(name) {
                return self.scopes.parameter(level, k).map(Some).ok_or_else(circular);
            }
        }
        match name {
            _ if is_own => Err(circular()),
            "temper" => Ok(self.scopes.temperature),
            _ if name == "time" || name == "hertz" || name.ends_with(')') => {
                Err(format!("values that depend on `{name}` are not supported"))
            }
            _ => Ok(None),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Constant]) -> Result<Option<Constant>, String> {
        let mut blocks = self.scopes.frames[..=self.level].iter().rev().map(|frame| frame.block);
        let Some(formula) =
            blocks.find_map(|block| Some(&block.formulas[*block.functions.get(name)?]))
        else {
            return Ok(None);
        };
        let names = formula.arguments.as_deref().unwrap_or_default();
        if names.len() != arguments.len() {
            return Err(format!(
                "`{name}` is defined with {} arguments, and given {}",
                names.len(),
                arguments.len()
            ));
        }
        let locals: Vec<_> = names.iter().copied().zip(arguments.iter().copied()).collect();
        self.scopes.interpret(formula.text, self.level, None, &locals).map(Some)
    }

    fn known_names(&self) -> Vec<String> {
        let frames = self.scopes.frames[..=self.level].iter();
        let names = frames.flat_map(|frame| frame.block.formulas.iter().take(1000));
        names.map(|formula| formula.name.to_owned()).collect()
    }
}
