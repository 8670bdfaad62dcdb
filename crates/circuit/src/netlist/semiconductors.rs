//! The cards of diodes, transistors and switches.

use std::rc::Rc;

use super::builder::Builder;
use super::elements::unsupported;
use super::links::{Sensed, Target};
use super::models::Model;
use super::scope::plain_number;
use super::tokens::{Tokens, assignments};
use crate::devices::{
    Bipolar, Description, Device, Diode, Law, Mosfet, Parameters, Pin, Sense, Switch, Term, Wiring,
};
use crate::network::{Control, GROUND, Kind};

/// How a kind of device is written.
struct Syntax {
    /// The terminals' letters, of which the first `needed` must be given.
    terminals: &'static [u8],
    needed: usize,
    families: &'static [&'static str],
    usage: &'static str,
}

const DIODE: Syntax = Syntax { terminals: b"ak", needed: 2, families: &["d"], usage: "two nodes" };
const BIPOLAR: Syntax = Syntax {
    terminals: b"cbes",
    needed: 3,
    families: &["npn", "pnp", "lpnp"],
    usage: "the collector, base and emitter nodes",
};
const MOSFET: Syntax = Syntax {
    terminals: b"dgsb",
    needed: 4,
    families: &["nmos", "pmos"],
    usage: "the drain, gate, source and bulk nodes",
};

/// What follows the model's name.
#[derive(Default)]
struct Instance {
    parameters: Parameters,
    copies: f64,
    is_off: bool,
    is_on: bool,
    initial: Vec<f64>,
}

impl<'a> Builder<'a> {
    pub fn semiconductor(&mut self, name: &str, mut fields: Tokens<'a>) -> Result<(), String> {
        let letter = name.as_bytes()[0];
        let syntax = match letter {
            b'd' => DIODE,
            b'q' => BIPOLAR,
            _ => MOSFET,
        };
        let mut words: Vec<_> = std::iter::from_fn(|| fields.positional()).collect();
        // A node may have a model's name, so the model is the last word that can be one.
        let places = syntax.needed.min(3)..words.len().min(syntax.terminals.len() + 1);
        let is_name = |k: &usize| plain_number(words[*k]).is_none() || words[*k].len() > 4;
        let likely = places.clone().rev().filter(|&k| words[k] != "off").find(is_name);
        let place =
            places.clone().rev().find(|&k| self.is_model(words[k])).or(likely).or(places.last());
        let expected = || format!("expected {} and a model", syntax.usage);
        let after = words.split_off(place.ok_or_else(expected)?);
        if words.len() < syntax.needed && !self.is_model(after[0]) {
            return Err(expected());
        }
        let model = self.model(after[0], syntax.families)?;
        if words.len() < syntax.needed {
            return Err(expected());
        }
        check_level(&model)?;
        let instance = self.instance_of(&after[1..], fields)?;
        let description = Description {
            model: &model.parameters,
            card: &instance.parameters,
            environment: self.settings.environment(),
            copies: instance.copies,
            is_off: instance.is_off,
        };
        let is_reversed = matches!(model.family, "pnp" | "lpnp" | "pmos");
        let law = match letter {
            b'd' => Diode::new(&description).map(|diode| Law::Diode(Box::new(diode))),
            b'q' => Bipolar::new(&description, is_reversed)
                .map(|transistor| Law::Bipolar(Box::new(transistor))),
            _ => Mosfet::new(&description, if is_reversed { -1.0 } else { 1.0 })
                .map(|transistor| Law::Mosfet(Box::new(transistor))),
        };
        let law = law.map_err(|cause| format!("with model `{}`: {cause}", model.name))?;
        self.check_parameters(&model, &instance)?;

        let voltages = initial_voltages(letter, &instance.initial)?;
        let pins: [Pin; 4] = std::array::from_fn(|k| {
            // PSpice brackets a substrate node.
            let node = words.get(k).map(|word| {
                if letter == b'q' && k == 3 { word.trim_matches(['[', ']']) } else { word }
            });
            Pin {
                node: node.map_or(GROUND, |node| self.node(node)),
                letter: syntax.terminals.get(k).copied().unwrap_or(0),
                initial: voltages[k],
            }
        });
        let number = self.add(name, Kind::Device, [pins[0].node, pins[1].node], 0, None);
        self.network.elements[number as usize].control = [pins[2].node, pins[3].node];
        if !instance.initial.is_empty() {
            self.note_initial_condition(number);
        }
        let mut wiring =
            Wiring::new(&mut self.network, &mut self.conditions.elements, number, is_reversed);
        match &law {
            Law::Diode(diode) => diode.wire(&mut wiring, [pins[0], pins[1]]),
            Law::Bipolar(transistor) => transistor.wire(&mut wiring, pins),
            Law::Mosfet(transistor) => transistor.wire(&mut wiring, pins),
            Law::Switch(_) | Law::Formula(_) => unreachable!("these are no semiconductors"),
        }
        let wired = wiring.finish(law);
        self.places.resize(self.network.elements.len(), self.place);
        wired
    }

    pub fn switch(&mut self, name: &str, mut fields: Tokens<'a>) -> Result<(), String> {
        let is_by_current = name.starts_with('w');
        let nodes = self.nodes(&mut fields, "nodes")?;
        let (control, families) = if is_by_current {
            (
                Sensed::Current(
                    fields
                        .positional()
                        .ok_or("expected the name of the controlling source")?
                        .into(),
                ),
                ["csw", "iswitch"],
            )
        } else {
            (Sensed::Nodes(self.nodes(&mut fields, "controlling nodes")?), ["sw", "vswitch"])
        };
        let model = self.model(fields.positional().ok_or("the model is missing")?, &families)?;
        let words: Vec<_> = std::iter::from_fn(|| fields.positional()).collect();
        let instance = self.instance_of(&words, fields)?;
        let switch = Switch::new(
            &model.parameters,
            model.family == families[1],
            is_by_current,
            instance.copies,
            instance.is_on,
        );
        let law = Law::Switch(switch.map_err(|cause| format!("model `{}`: {cause}", model.name))?);
        self.check_parameters(&model, &instance)?;

        let element = self.add(name, Kind::Conductor, nodes, 0, None);
        if let Sensed::Nodes(control) = control {
            self.network.elements[element as usize].control = control;
        }
        self.link(Target::Senses {
            element,
            device: self.network.devices.len(),
            senses: vec![control],
        });
        let flows = vec![Term { element, reads: None, rate_of: None }];
        self.network.devices.push(Device {
            law,
            senses: vec![Sense::new(Control::Voltage(nodes))],
            flows,
            charges: Vec::new(),
        });
        Ok(())
    }

    fn instance_of(&mut self, words: &[&str], fields: Tokens<'a>) -> Result<Instance, String> {
        let (mut instance, mut own) = (Instance::default(), None);
        for &word in words {
            match word {
                "off" => instance.is_off = true,
                "on" => instance.is_on = true,
                _ => instance.parameters.push("area", self.real(word)?),
            }
        }
        for (key, mut text) in assignments(fields.rest().trim_start_matches(')'))? {
            if let Some(before) = text.strip_suffix(" off") {
                (text, instance.is_off) = (before.trim_end(), true);
            }
            match key {
                "m" => own = Some(text),
                "ic" => {
                    instance.initial =
                        Tokens::new(text).map(|text| self.real(text)).collect::<Result<_, _>>()?
                }
                _ => instance.parameters.push(key, self.real(text)?),
            }
        }
        instance.copies = self.copies(own)?.map_or(1.0, |copies| copies.float().value());
        Ok(instance)
    }

    fn check_parameters(&mut self, model: &Rc<Model>, instance: &Instance) -> Result<(), String> {
        self.warn_of_unused(model);
        instance.parameters.unused().next().map_or(Ok(()), |key| Err(unsupported(key)))
    }
}

/// Refuses a model that is another one altogether.
fn check_level(model: &Model) -> Result<(), String> {
    let level = model.parameters.or("level", 1.0);
    // Xyce calls PSpice's diode level 2.
    if level != 1.0 && !(level == 2.0 && model.family == "d") {
        return Err(format!(
            "model `{}` has level {level}, and only level 1 is supported",
            model.name
        ));
    }
    match ["ron", "roff", "vfwd", "vrev"]
        .into_iter()
        .find(|name| model.parameters.get(name).is_some())
    {
        Some(name) => {
            Err(format!("model `{}` has `{name}`: idealised devices are not supported", model.name))
        }
        None => Ok(()),
    }
}

/// The terminals' voltages that `IC=` gives, against the cathode, the emitter or the source.
fn initial_voltages(letter: u8, given: &[f64]) -> Result<[Option<f64>; 4], String> {
    let (reference, terminals): (usize, &[usize]) = match letter {
        b'd' => (1, &[0]),
        b'q' => (2, &[1, 0]),
        _ => (2, &[0, 1, 3]),
    };
    if given.len() > terminals.len() {
        return Err(format!("`ic` takes at most {} value(s)", terminals.len()));
    }
    let mut voltages = [None; 4];
    voltages[reference] = (!given.is_empty()).then_some(0.0);
    terminals.iter().zip(given).for_each(|(&terminal, &value)| voltages[terminal] = Some(value));
    Ok(voltages)
}
