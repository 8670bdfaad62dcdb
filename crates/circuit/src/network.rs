//! A flat circuit: nodes, and elements between them.

use num_traits::Zero;
use tractable_linalg::Refereed;

use crate::names::{Interner, Register};

pub(crate) const GROUND: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Resistor,
    /// A resistor of 0 ohms, which has no conductance and so needs its current as an unknown.
    Short,
    Capacitor,
    Inductor,
    /// A K card. It has no nodes; its pairs are [`Network::mutuals`].
    Coupling,
    VoltageSource,
    CurrentSource,
    /// E
    VoltageGain,
    /// F
    CurrentGain,
    /// G
    Transconductance,
    /// H
    Transresistance,
}

impl Kind {
    /// Whether the element's current is an unknown.
    pub fn has_branch(self) -> bool {
        use Kind::*;
        matches!(self, Short | Inductor | VoltageSource | VoltageGain | Transresistance)
    }

    pub fn is_controlled(self) -> bool {
        use Kind::*;
        matches!(self, VoltageGain | CurrentGain | Transconductance | Transresistance)
    }

    pub fn senses_current(self) -> bool {
        matches!(self, Self::CurrentGain | Self::Transresistance)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Element {
    pub kind: Kind,
    /// Its current flows from the first node through it to the second.
    pub nodes: [u32; 2],
    /// The nodes that E and G sense; for F and H, first the element whose current they sense.
    pub control: [u32; 2],
    /// The number of an independent source's input, or else a place in [`Network::values`].
    pub value: u32,
    /// If it has one, the number of its current among the branch currents.
    pub branch: u32,
}

/// The mutual inductance of one pair of inductors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mutual {
    pub card: u32,
    pub inductors: [u32; 2],
    pub inductance: Refereed,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Network {
    /// Node 0 is the ground.
    pub nodes: Interner,
    /// The elements' names, by their numbers.
    pub names: Register,
    pub elements: Vec<Element>,
    /// Resistances, capacitances, inductances and gains. Elements share them.
    pub values: Vec<Refereed>,
    pub mutuals: Vec<Mutual>,
    /// In rising order, the inductors and K cards of inductance matrices that are not definite.
    pub degenerate: Vec<u32>,
    pub branch_count: u32,
    /// Whether some value stands for an irrational number.
    pub is_rounded: bool,
}

impl Network {
    pub fn order(&self) -> usize {
        self.nodes.len() - 1 + self.branch_count as usize
    }

    /// The unknown that is the voltage of `node`.
    pub fn voltage(node: u32) -> Option<usize> {
        (node as usize).checked_sub(1)
    }

    /// The unknown that is the current of `element`.
    pub fn current(&self, element: &Element) -> Option<usize> {
        element.kind.has_branch().then(|| self.nodes.len() - 1 + element.branch as usize)
    }

    pub fn element(&self, number: u32) -> &Element {
        &self.elements[number as usize]
    }

    pub fn numbered(&self) -> impl Iterator<Item = (u32, &Element)> + Clone {
        (0..).zip(&self.elements)
    }

    /// The value of anything but an independent source.
    pub fn value(&self, element: &Element) -> Refereed {
        self.values[element.value as usize]
    }

    pub fn add_value(&mut self, value: Refereed) -> u32 {
        self.values.push(value);
        self.values.len() as u32 - 1
    }

    /// Whether `element` is a controlled source whose gain is not zero.
    pub fn is_active(&self, element: &Element) -> bool {
        element.kind.is_controlled() && !self.value(element).is_zero()
    }

    pub fn is_negative(&self, element: &Element) -> bool {
        matches!(element.kind, Kind::Resistor | Kind::Capacitor | Kind::Inductor)
            && self.value(element).float().value() < 0.0
    }

    /// Whether the element takes the circuit out of reach of the graph criteria.
    pub fn is_special(&self, number: u32) -> bool {
        let element = self.element(number);
        self.is_active(element)
            || self.is_negative(element)
            || self.degenerate.binary_search(&number).is_ok()
    }
}
