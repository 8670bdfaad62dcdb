//! Lays a semiconductor device out as elements of the network, which all bear its name.

use tractable_linalg::{Refereed, Scalar};

use super::{Device, Law, Sense, Term};
use crate::network::{Control, Element, GROUND, Kind, Network};

/// A node of a device.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin {
    pub node: u32,
    /// The terminal's letter, or 0 for an internal node.
    pub letter: u8,
    /// Its voltage against the device's other pins, if the card has `IC=`.
    pub initial: Option<f64>,
}

pub(crate) struct Wiring<'a> {
    network: &'a mut Network,
    /// The initial voltages of capacitive elements.
    conditions: &'a mut Vec<(u32, f64)>,
    name: String,
    /// Whether every voltage and current has the opposite sign, as in a p-type device.
    is_reversed: bool,
    senses: Vec<Sense>,
    flows: Vec<Term>,
    charges: Vec<Term>,
    is_in_range: bool,
}

impl<'a> Wiring<'a> {
    pub fn new(
        network: &'a mut Network,
        conditions: &'a mut Vec<(u32, f64)>,
        device: u32,
        is_reversed: bool,
    ) -> Self {
        let name = network.names[device].to_owned();
        let (senses, flows, charges) = Default::default();
        Self { network, conditions, name, is_reversed, senses, flows, charges, is_in_range: true }
    }

    pub fn finish(self, law: Law) -> Result<(), String> {
        let Self { network, senses, flows, charges, is_in_range, .. } = self;
        network.devices.push(Device { law, senses, flows, charges });
        if is_in_range {
            Ok(())
        } else {
            Err("a resistance or capacitance of its model is out of range".into())
        }
    }

    /// A new node, which starts at the voltage of `outer`.
    pub(super) fn inner(&mut self, outer: Pin, label: &str) -> Pin {
        let node = self.network.nodes.intern(&format!("{}#{label}", self.name)).0;
        self.network.internal.push((node, outer.node));
        Pin { node, letter: 0, ..outer }
    }

    /// The pin behind a series resistance, which may be zero.
    pub(super) fn behind(&mut self, outer: Pin, resistance: f64, label: &str) -> Pin {
        if resistance == 0.0 {
            return outer;
        }
        let inner = self.inner(outer, label);
        self.resistor([outer, inner], resistance);
        inner
    }

    pub(super) fn resistor(&mut self, pins: [Pin; 2], resistance: f64) {
        self.linear(Kind::Resistor, pins, resistance);
    }

    pub(super) fn capacitor(&mut self, pins: [Pin; 2], capacitance: f64) {
        if capacitance != 0.0 {
            self.linear(Kind::Capacitor, pins, capacitance);
        }
    }

    pub(super) fn sense(&mut self, pins: [Pin; 2]) {
        self.senses.push(Sense::new(Control::Voltage(self.oriented(pins).map(|pin| pin.node))));
    }

    /// A current that depends on the `reads` among what is sensed.
    pub(super) fn flow(&mut self, pins: [Pin; 2], reads: &'static [usize]) {
        let element = self.part(Kind::Conductor, pins, 0);
        self.network.elements[element as usize].is_driven = reads.len() > 1;
        self.flows.push(Term { element, reads: Some(reads), rate_of: None });
    }

    /// A current that is a capacitance times the rate of the sensed `voltage`.
    pub(super) fn capacitance(&mut self, pins: [Pin; 2], voltage: usize, reads: &'static [usize]) {
        let element = self.part(Kind::Charge, pins, 0);
        self.flows.push(Term { element, reads: Some(reads), rate_of: Some(voltage) });
    }

    pub(super) fn charge(&mut self, pins: [Pin; 2], reads: &'static [usize]) {
        let element = self.part(Kind::Charge, pins, 0);
        self.charges.push(Term { element, reads: Some(reads), rate_of: None });
    }

    fn oriented(&self, [a, b]: [Pin; 2]) -> [Pin; 2] {
        if self.is_reversed { [b, a] } else { [a, b] }
    }

    fn linear(&mut self, kind: Kind, pins: [Pin; 2], value: f64) {
        self.is_in_range &= (1e-150..1e150).contains(&value);
        let value =
            self.network.add_value(Refereed::from_f64(if self.is_in_range { value } else { 1.0 }));
        self.part(kind, pins, value);
    }

    fn part(&mut self, kind: Kind, pins: [Pin; 2], value: u32) -> u32 {
        let pins = self.oriented(pins);
        let number = self.network.names.push_alias(&self.name);
        let (nodes, terminals) = (pins.map(|pin| pin.node), pins.map(|pin| pin.letter));
        self.network.elements.push(Element {
            kind,
            is_driven: false,
            terminals,
            nodes,
            control: [GROUND; 2],
            value,
            branch: 0,
        });
        if let (Kind::Capacitor | Kind::Charge, [Some(a), Some(b)]) =
            (kind, pins.map(|pin| pin.initial))
        {
            self.conditions.push((number, a - b));
        }
        number
    }
}
