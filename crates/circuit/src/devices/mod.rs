//! Nonlinear devices.
//!
//! A device senses a few voltages or currents, and makes of them its flows (currents, voltages and
//! capacitances) and its charges. Each of those terms belongs to one element of the network, which
//! says where it enters the equations. So a law knows nothing of matrices.

mod bipolar;
mod diode;
mod dual;
mod formula;
mod junction;
mod mosfet;
mod parameters;
mod switch;
mod wiring;

pub(crate) use bipolar::Bipolar;
pub(crate) use diode::Diode;
use dual::Dual;
pub(crate) use formula::{Formula, Jump, sense_variable, switch_variable};
pub(crate) use mosfet::Mosfet;
pub(crate) use parameters::{Description, Environment, Parameters};
pub(crate) use switch::Switch;
pub(crate) use wiring::{Pin, Wiring};

use crate::network::Control;

#[derive(Clone, Debug)]
pub(crate) struct Device {
    pub law: Law,
    pub senses: Vec<Sense>,
    /// In the order in which the law gives them.
    pub flows: Vec<Term>,
    pub charges: Vec<Term>,
}

/// A multiple of a voltage or a current.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sense {
    pub control: Control,
    pub factor: f64,
}

impl Sense {
    pub fn new(control: Control) -> Self {
        Self { control, factor: 1.0 }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub element: u32,
    /// What it depends on among what is sensed; none for all.
    pub reads: Option<&'static [usize]>,
    /// For a capacitance or an inductance, the sensed quantity whose rate it multiplies.
    pub rate_of: Option<usize>,
}

impl Device {
    /// The senses by which a term has slopes, in their order.
    pub fn reads(&self, term: &Term) -> impl Iterator<Item = usize> {
        let all = 0..if term.reads.is_none() { self.senses.len() } else { 0 };
        term.reads.unwrap_or_default().iter().copied().chain(all)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Law {
    Diode(Box<Diode>),
    Bipolar(Box<Bipolar>),
    Mosfet(Box<Mosfet>),
    Switch(Switch),
    Formula(Box<Formula>),
}

/// The time, and room for formulas to work in.
pub(crate) struct Context<'a> {
    pub t: f64,
    pub work: &'a mut [Vec<f64>; 3],
}

/// Takes the terms of one device after the other, and if `SLOPES` their derivatives too.
pub(crate) struct Sink<'a, const SLOPES: bool> {
    values: &'a mut [f64],
    slopes: &'a mut [f64],
    counts: [usize; 2],
}

impl<'a, const SLOPES: bool> Sink<'a, SLOPES> {
    pub fn new(values: &'a mut [f64], slopes: &'a mut [f64]) -> Self {
        Self { values, slopes, counts: [0; 2] }
    }

    #[inline(always)]
    fn push<const N: usize>(&mut self, term: Dual<N>) {
        self.values[self.counts[0]] = term.value;
        self.counts[0] += 1;
        if SLOPES {
            self.slopes[self.counts[1]..][..N].copy_from_slice(&term.slopes);
            self.counts[1] += N;
        }
    }

    #[inline(always)]
    fn push_pair(&mut self, [value, slope]: [f64; 2]) {
        self.push(Dual { value, slopes: [slope] });
    }

    fn push_all(&mut self, value: f64, slopes: impl Iterator<Item = f64>) {
        self.push(Dual::<0>::constant(value));
        for slope in slopes {
            self.slopes[self.counts[1]] = slope;
            self.counts[1] += 1;
        }
    }
}

/// In all methods, `u` is what the device senses, and `held` its switches' values, which are empty
/// if the point is to set them.
impl Law {
    #[inline]
    pub fn flows<const SLOPES: bool>(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        sink: &mut Sink<SLOPES>,
    ) {
        match self {
            Self::Diode(diode) => diode.flows(u, sink),
            Self::Bipolar(transistor) => transistor.flows(u, sink),
            Self::Mosfet(transistor) => transistor.flows(u, sink),
            Self::Switch(switch) => switch.flows(u, held, sink),
            Self::Formula(formula) if !formula.is_charge => {
                formula.evaluate(u, held, context, sink)
            }
            Self::Formula(_) => {}
        }
    }

    #[inline]
    pub fn charges<const SLOPES: bool>(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        sink: &mut Sink<SLOPES>,
    ) {
        match self {
            Self::Diode(diode) => diode.charges(u, sink),
            Self::Bipolar(transistor) => transistor.charges(u, sink),
            Self::Mosfet(transistor) => transistor.charges(u, sink),
            Self::Formula(formula) if formula.is_charge => formula.evaluate(u, held, context, sink),
            Self::Switch(_) | Self::Formula(_) => {}
        }
    }

    pub fn switch_count(&self) -> usize {
        match self {
            Self::Switch(switch) => switch.switch_count(),
            Self::Formula(formula) => formula.switch_count(),
            _ => 0,
        }
    }

    pub fn switches_into(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        values: &mut [f64],
    ) {
        match self {
            Self::Switch(switch) => values.fill(switch.state(u, held)),
            Self::Formula(formula) => formula.switches_into(u, context, values),
            _ => {}
        }
    }

    pub fn margins_into(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        margins: &mut [f64],
    ) {
        match self {
            Self::Switch(switch) => {
                margins.fill(held.first().map_or(0.0, |&state| switch.margin(u, state)))
            }
            Self::Formula(formula) => formula.margins_into(u, held, context, margins),
            _ => {}
        }
    }

    /// Moves `u` to where the search for the operating point first linearizes the device.
    pub fn first_guess(&self, u: &mut [f64]) {
        match self {
            Self::Diode(diode) => diode.first_guess(u),
            Self::Bipolar(transistor) => transistor.first_guess(u),
            Self::Mosfet(transistor) => transistor.first_guess(u),
            Self::Switch(_) | Self::Formula(_) => {}
        }
    }

    /// Moves `new` back towards `old`, where the device was linearized last, if that is too far.
    pub fn limit(&self, old: &[f64], new: &mut [f64], context: &mut Context) {
        match self {
            Self::Diode(diode) => diode.limit(old, new),
            Self::Bipolar(transistor) => transistor.limit(old, new),
            Self::Mosfet(transistor) => transistor.limit(old, new),
            Self::Formula(formula) if !formula.is_charge => formula.limit(old, new, context),
            Self::Switch(_) | Self::Formula(_) => {}
        }
    }
}
