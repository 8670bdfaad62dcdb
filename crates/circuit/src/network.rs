//! A flat circuit: nodes, and elements between them.

use num_traits::Zero;
use tractable_linalg::Refereed;

use crate::devices::Device;
use crate::mna::Matrix;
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
    /// A diode or a transistor. Its parts follow it under the same name, and carry its currents.
    Device,
    /// A nonlinear path for direct current. This kind and those below each have a device's term.
    Conductor,
    /// A nonlinear capacitor.
    Charge,
    /// A nonlinear inductor.
    Flux,
    NonlinearVoltage,
    NonlinearCurrent,
}

impl Kind {
    /// Whether the element's current is an unknown.
    pub fn has_branch(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Short
                | Inductor
                | VoltageSource
                | VoltageGain
                | Transresistance
                | Flux
                | NonlinearVoltage
        )
    }

    /// Whether a device's law describes it, so that it has no value.
    pub fn is_nonlinear(self) -> bool {
        use Kind::*;
        matches!(self, Device | Conductor | Charge | Flux | NonlinearVoltage | NonlinearCurrent)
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
    /// Whether an expression or a law makes it depend on more than its own voltage and current.
    pub is_driven: bool,
    /// For a device's part, the letters of the terminals at its nodes; 0 for an internal node.
    pub terminals: [u8; 2],
    /// Its current flows from the first node through it to the second.
    pub nodes: [u32; 2],
    /// The nodes that E and G sense; for F and H, first the element whose current they sense.
    pub control: [u32; 2],
    /// The number of an independent source's input, or else a place in [`Network::values`].
    pub value: u32,
    /// If it has one, the number of its current among the branch currents.
    pub branch: u32,
}

/// Something that an element senses.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Control {
    Voltage([u32; 2]),
    /// Of an element with a branch.
    Current(u32),
}

/// A term of an element's current or voltage that is proportional to a control or to its rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dependence {
    pub element: u32,
    pub matrix: Matrix,
    pub control: Control,
    /// The gain's place in [`Network::values`].
    pub value: u32,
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
    /// The terms of linear expressions.
    pub dependences: Vec<Dependence>,
    pub devices: Vec<Device>,
    /// Each internal node, and the terminal's node that it lies behind.
    pub internal: Vec<(u32, u32)>,
    /// In rising order, the inductors and K cards of inductance matrices that are not definite.
    pub degenerate: Vec<u32>,
    pub branch_count: u32,
    /// Whether some value stands for an irrational number.
    pub is_rounded: bool,
    /// Whether the time stays 0 in the devices' expressions.
    pub is_timeless: bool,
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

    /// Whether `element` is a controlled source whose gain is not zero, or acts like one.
    pub fn is_active(&self, element: &Element) -> bool {
        element.is_driven || element.kind.is_controlled() && !self.value(element).is_zero()
    }

    /// All that expressions and devices sense.
    pub fn controls(&self) -> impl Iterator<Item = Control> {
        let senses = self.devices.iter().flat_map(|device| &device.senses);
        self.dependences.iter().map(|term| term.control).chain(senses.map(|sense| sense.control))
    }

    /// The parts of the device `number`.
    pub fn parts(&self, number: u32) -> impl Iterator<Item = u32> {
        (number + 1..self.elements.len() as u32)
            .take_while(move |&k| self.names[k] == self.names[number])
    }

    /// The names of the nonlinear devices that touch or carry any of these unknowns.
    pub fn devices_at(&self, unknowns: &[usize]) -> Vec<&str> {
        let is_at = |element: &Element| {
            let places =
                element.nodes.map(Self::voltage).into_iter().chain([self.current(element)]);
            element.kind.is_nonlinear() && places.flatten().any(|place| unknowns.contains(&place))
        };
        let mut names: Vec<_> = self
            .numbered()
            .filter(|(_, element)| is_at(element))
            .map(|(k, _)| &self.names[k])
            .collect();
        names.dedup();
        names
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
