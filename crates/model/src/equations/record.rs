//! The record of one call that builds equations.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU32, Ordering};

use rustc_hash::FxHashMap;

use super::Symbol;
use crate::Names;
use crate::expr::{Graph, Node, Op};

thread_local! {
    /// The calls in progress, innermost last. Symbols can be `Copy` because they find theirs here.
    static RECORDS: RefCell<Vec<Record>> = const { RefCell::new(Vec::new()) };
}

/// What a variable of the record's graph stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time,
    Unknown(usize),
    Rate(usize),
}

pub(super) struct Charge {
    pub node: Node,
    rate: Node,
    /// The unknown that stands for the rate, once that has been differentiated too.
    pub promoted: Option<Node>,
}

#[derive(Default)]
pub(super) struct Record {
    pub id: u32,
    pub graph: Graph,
    pub roles: Vec<Role>,
    pub unknowns: Names,
    pub equations: Names,
    pub residuals: Vec<Node>,
    pub charges: Vec<Charge>,
    charge_of: FxHashMap<Node, usize>,
}

pub(super) fn with<R>(work: impl FnOnce(&mut Record) -> R) -> R {
    RECORDS.with_borrow_mut(|records| match records.last_mut() {
        Some(record) => work(record),
        // Outside a call there are only constants, which any record can fold.
        None => work(&mut Record { id: u32::MAX, ..Record::default() }),
    })
}

/// Runs `work` with a new record, and returns both.
pub(super) fn run<R>(work: impl FnOnce(&mut Builder) -> R) -> (R, Record) {
    /// Takes the record off the stack if `work` panics.
    struct Guard(usize);
    impl Drop for Guard {
        fn drop(&mut self) {
            RECORDS.with_borrow_mut(|records| records.truncate(self.0));
        }
    }
    static NEXT: AtomicU32 = AtomicU32::new(0);

    let record = Record {
        id: NEXT.fetch_add(1, Ordering::Relaxed),
        roles: vec![Role::Time],
        ..Record::default()
    };
    let _guard = Guard(RECORDS.with_borrow(Vec::len));
    RECORDS.with_borrow_mut(|records| records.push(record));
    let result = work(&mut Builder { _on_this_thread: std::marker::PhantomData });
    (result, RECORDS.with_borrow_mut(Vec::pop).expect("the record is still there"))
}

impl Record {
    fn variable(&mut self, role: Role) -> Node {
        self.roles.push(role);
        self.graph.variable(self.roles.len() - 1)
    }

    fn unknown(&mut self, name: impl std::fmt::Display) -> Node {
        self.unknowns.push(name);
        self.variable(Role::Unknown(self.unknowns.len() - 1))
    }

    pub fn prime(&mut self, node: Node) -> Node {
        let variables = self.graph.variables(node);
        if variables.iter().all(|&variable| variable == 0) {
            return self.graph.derivative(node, 0);
        }
        for variable in variables {
            if let Role::Rate(charge) = self.roles[variable] {
                self.promote(charge);
            }
        }
        if let Some(&charge) = self.charge_of.get(&node) {
            return self.charges[charge].rate;
        }
        let rate = self.variable(Role::Rate(self.charges.len()));
        self.charge_of.insert(node, self.charges.len());
        self.charges.push(Charge { node, rate, promoted: None });
        rate
    }

    fn promote(&mut self, charge: usize) {
        if self.charges[charge].promoted.is_none() {
            let name = self.rate_name(charge);
            self.charges[charge].promoted = Some(self.unknown(name));
        }
    }

    /// A name such as `x'` or `x''`, or `(charge 3)'` for the derivative of an expression.
    pub fn rate_name(&self, charge: usize) -> String {
        let (mut charge, mut primes) = (charge, String::new());
        loop {
            primes.push('\'');
            match self.graph.as_variable(self.charges[charge].node).map(|k| self.roles[k]) {
                Some(Role::Unknown(unknown)) => {
                    return format!("{}{primes}", &self.unknowns[unknown]);
                }
                Some(Role::Rate(inner)) => charge = inner,
                _ => return format!("(charge {}){primes}", charge + 1),
            }
        }
    }
}

/// Collects the unknowns and equations inside [`Equations::build`](crate::Equations::build).
#[derive(Debug)]
pub struct Builder {
    _on_this_thread: std::marker::PhantomData<*const ()>,
}

impl Builder {
    /// The time.
    pub fn time(&self) -> Symbol {
        with(|record| Symbol::of(record.graph.variable(0), record))
    }

    /// Declares an unknown.
    pub fn unknown(&mut self, name: impl std::fmt::Display) -> Symbol {
        let name = name.to_string();
        with(|record| Symbol::of(record.unknown(name), record))
    }

    /// Declares several unknowns.
    pub fn unknowns<const N: usize>(&mut self, names: [&str; N]) -> [Symbol; N] {
        names.map(|name| self.unknown(name))
    }

    /// Adds the equation `residual = 0`, named `equation 1`, `equation 2`, and so on.
    pub fn equation(&mut self, residual: Symbol) {
        let number = with(|record| record.residuals.len() + 1);
        self.named_equation(format_args!("equation {number}"), residual);
    }

    /// Adds the equation `residual = 0` with the name by which reports refer to it.
    pub fn named_equation(&mut self, name: impl std::fmt::Display, residual: Symbol) {
        let name = name.to_string();
        with(|record| {
            let node = residual.node(record);
            record.residuals.push(node);
            record.equations.push(name);
        });
    }
}

/// The symbols for `roots` of another graph, whose variable `k` is `variables[k]`.
pub(super) fn replay(graph: &Graph, roots: &[Node], variables: &[Symbol]) -> Vec<Symbol> {
    with(|record| {
        let variables: Vec<_> = variables.iter().map(|symbol| symbol.node(record)).collect();
        let apply = |graph: &mut Graph, op: Op, arguments: &[Node]| graph.apply(op, arguments);
        let variable = |graph: &mut Graph, k: usize| {
            variables.get(k).copied().unwrap_or_else(|| graph.constant(f64::NAN))
        };
        let nodes = record.graph.import(graph, roots, variable, apply);
        nodes.into_iter().map(|node| Symbol::of(node, record)).collect()
    })
}
