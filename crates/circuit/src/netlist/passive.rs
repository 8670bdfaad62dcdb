//! Resistors, capacitors and inductors.

use num_traits::{One, Zero};
use tractable_linalg::Refereed;

use super::behavioural::{Behaviour, Quantity, Text, node_names};
use super::builder::Builder;
use super::deck::Card;
use super::elements::unsupported;
use super::parasitics::Parasitics;
use super::scope::plain_number;
use super::tokens::{Tokens, assignments};
use crate::network::Kind;

/// Parameters that bear only on other analyses or on a parts list.
const INERT: [&str; 15] = [
    "ac", "noise", "noisy", "kf", "af", "tol", "pwr", "mfg", "pn", "type", "ipk", "irms", "v",
    "bv_max", "dev",
];

/// Coefficients of a voltage or a current, which are supported only when zero.
const NONLINEAR: [&str; 4] = ["vc1", "vc2", "il1", "il2"];

type Pairs<'a> = Vec<(&'a str, &'a str)>;

/// What a card and its model say, with the card's word last.
#[derive(Default)]
struct Description<'a> {
    multiplier: Option<&'a str>,
    initial: Option<&'a str>,
    value: Option<Refereed>,
    /// The model's factor and the card's.
    scales: [Option<Refereed>; 2],
    coefficients: [Refereed; 2],
    temperature: Option<Refereed>,
    warming: Refereed,
    nominal_temperature: Option<Refereed>,
    sheet_resistance: Option<Refereed>,
    length: Option<Refereed>,
    width: Option<Refereed>,
    shortening: Refereed,
    narrowing: Refereed,
    parasitics: Parasitics,
}

impl<'a> Builder<'a> {
    pub fn passive(
        &mut self,
        kind: Kind,
        name: &str,
        mut fields: Tokens<'a>,
    ) -> Result<(), String> {
        let names = node_names(&mut fields).map_err(|cause| cause + " and a value")?;
        let mut nodes = names.map(|node| self.node(node));
        let typed = plain_number(fields.rest()).filter(|_| self.instance.multiplier.is_none());
        let (mut copies, mut initial) = (None, None);
        let value = if let Some(typed) = typed {
            let network = &mut self.network;
            *self
                .typed
                .entry(typed.to_bits())
                .or_insert_with(|| network.add_value(Refereed::from_decimal(typed)))
        } else {
            if let Some((quantity, text, rest)) = self.varying_value(kind, &fields) {
                return self.varying(
                    Behaviour { name, nodes: names, quantity, copies: None },
                    text,
                    &rest,
                );
            }
            let description = self.describe(kind, fields)?;
            copies = self.copies(description.multiplier)?;
            initial = description.initial.map(|text| self.real(text)).transpose()?;
            nodes = self.surround(name, nodes, &description.parasitics, copies)?;
            let Some(value) = self.value_of(&description)? else {
                self.log.tally(
                    self.place,
                    "a resistor that its model narrows to nothing is open",
                    name,
                );
                let nothing = self.network.add_value(Refereed::zero());
                self.add(name, Kind::Capacitor, nodes, nothing, None);
                return Ok(());
            };
            let total = copies.map(|m| if kind == Kind::Capacitor { value * m } else { value / m });
            self.network.add_value(total.unwrap_or(value))
        };
        let size = typed.map(f64::abs).or_else(|| {
            let exact = self.network.values[value as usize];
            (!exact.is_zero()).then(|| exact.float().value().abs().max(f64::MIN_POSITIVE))
        });
        let size = size.unwrap_or(0.0);
        if size != 0.0 && !(1e-150..1e150).contains(&size) {
            return Err(format!("the value {size:.0e} is out of range"));
        }
        let kind = if kind == Kind::Resistor && size == 0.0 { Kind::Short } else { kind };
        let number = self.add(name, kind, nodes, value, copies);
        if kind == Kind::Short {
            let heading = "a resistor of 0 ohms is a short, whose current becomes an unknown";
            self.log.tally(self.place, heading, &self.network.names[number]);
        }
        if let Some(initial) = initial {
            self.conditions.elements.push((number, initial));
            self.note_initial_condition(number);
        }
        Ok(())
    }

    pub fn note_initial_condition(&mut self, number: u32) {
        if self.settings.transient.is_some_and(|transient| !transient.uic) {
            let heading = "IC= has no effect without UIC on the .tran card";
            self.log.tally(self.place, heading, &self.network.names[number]);
        }
    }

    /// If the card gives a charge, a flux or a value that varies: that, and the other parameters.
    fn varying_value(
        &mut self,
        kind: Kind,
        fields: &Tokens<'a>,
    ) -> Option<(Quantity, &'a str, Pairs<'a>)> {
        let (quantity, keys): (_, &[_]) = match kind {
            Kind::Resistor => (Quantity::Resistance, &["r", "resistance", "value"]),
            Kind::Capacitor => (Quantity::Capacitance, &["c", "cap", "capacitance", "value"]),
            _ => (Quantity::Inductance, &["l", "inductance", "value"]),
        };
        let mut fields = fields.clone();
        let bare = fields.positional();
        let mut pairs = assignments(fields.rest()).ok()?;
        pairs.extend(bare.map(|text| ("value", text)));
        let (place, quantity) =
            pairs.iter().enumerate().find_map(|(place, &(key, text))| match (key, kind) {
                ("q", Kind::Capacitor) => Some((place, Quantity::Charge)),
                ("flux", Kind::Inductor) => Some((place, Quantity::Flux)),
                _ => (keys.contains(&key) && text.contains(['(', 't']) && self.varies(text))
                    .then_some((place, quantity)),
            })?;
        Some((quantity, pairs.remove(place).1, pairs))
    }

    fn varying(
        &mut self,
        mut behaviour: Behaviour,
        text: &str,
        rest: &[(&str, &str)],
    ) -> Result<(), String> {
        let (mut own, mut initial) = (None, None);
        for &(key, text) in rest {
            match key {
                "m" => own = Some(text),
                "ic" if behaviour.quantity != Quantity::Resistance => {
                    initial = Some(self.real(text)?)
                }
                _ if INERT.contains(&key) => {}
                _ => {
                    return Err(format!(
                        "the parameter `{key}` is not supported beside an expression that varies"
                    ));
                }
            }
        }
        behaviour.copies = self.copies(own)?;
        let number = self.behave(behaviour, Text::Expression(text))?;
        if let Some(initial) = initial {
            self.conditions.elements.push((number, initial));
            self.note_initial_condition(number);
        }
        Ok(())
    }

    /// Reads what follows the nodes.
    fn describe(&mut self, kind: Kind, mut fields: Tokens<'a>) -> Result<Description<'a>, String> {
        let (mut description, mut value) = (Description::default(), None);
        while let Some(field) = fields.positional() {
            let mut blocks = self.outline.enclosing(self.instance.block);
            if let Some(model) = blocks.find_map(|block| block.models.get(field)) {
                self.apply_model(kind, model, &mut description)
                    .map_err(|cause| format!("model `{field}`: {cause}"))?;
            } else if let Some(value) = value {
                return Err(format!(
                    "`{field}` after the value `{value}` is neither a model nor `name=value`"
                ));
            } else if field != "noiseless" {
                value = Some(field);
            }
        }
        let mut pairs = assignments(fields.rest().trim_start_matches(')'))?;
        pairs.extend(value.map(|text| ("value", text)));

        for (key, text) in pairs {
            match (key, kind) {
                ("m", _) => description.multiplier = Some(text),
                ("ic", Kind::Capacitor | Kind::Inductor) => description.initial = Some(text),
                ("value", _)
                | ("r" | "resistance", Kind::Resistor)
                | ("c" | "cap" | "capacitance", Kind::Capacitor)
                | ("l" | "inductance", Kind::Inductor) => {
                    description.value = Some(self.exact(text)?)
                }
                ("l", Kind::Resistor) => description.length = Some(self.exact(text)?),
                ("w", Kind::Resistor) => description.width = Some(self.exact(text)?),
                ("scale", _) => description.scales[1] = Some(self.exact(text)?),
                ("temp", _) => description.temperature = Some(self.exact(text)?),
                ("dtemp", _) => description.warming = self.exact(text)?,
                _ => match description.parasitics.named(kind, key) {
                    Some(value) => *value = self.exact(text)?,
                    None => self.apply_common(key, text, &mut description)?,
                },
            }
        }
        Ok(description)
    }

    fn apply_model(
        &mut self,
        kind: Kind,
        card: &Card,
        description: &mut Description,
    ) -> Result<(), String> {
        let mut fields = Tokens::new(self.deck.text(card));
        let family = fields.nth(2).unwrap_or_default();
        let (short, long) = match kind {
            Kind::Resistor => ("r", "res"),
            Kind::Capacitor => ("c", "cap"),
            _ => ("l", "ind"),
        };
        if family != short && family != long {
            return Err(format!("its type is `{family}`, not `{short}`"));
        }
        let rest = fields.rest();
        let inside = rest.strip_prefix('(').map(|rest| rest.strip_suffix(')').unwrap_or(rest));
        for (key, text) in assignments(inside.unwrap_or(rest))? {
            match key {
                // In PSpice's models this is a factor, and in ngspice's a default.
                _ if key == short && family == long => {
                    description.scales[0] = Some(self.exact(text)?)
                }
                _ if key == short || key == long => description.value = Some(self.exact(text)?),
                "rsh" => description.sheet_resistance = Some(self.exact(text)?),
                "defw" if kind == Kind::Resistor => description.width = Some(self.exact(text)?),
                "narrow" if kind == Kind::Resistor => description.narrowing = self.exact(text)?,
                "short" if kind == Kind::Resistor => description.shortening = self.exact(text)?,
                "tnom" => description.nominal_temperature = Some(self.exact(text)?),
                _ => self.apply_common(key, text, description)?,
            }
        }
        Ok(())
    }

    fn apply_common(
        &mut self,
        key: &str,
        text: &str,
        description: &mut Description,
    ) -> Result<(), String> {
        match key {
            "tc1" => description.coefficients[0] = self.exact(text)?,
            "tc2" => description.coefficients[1] = self.exact(text)?,
            "tc" => {
                for (k, text) in Tokens::new(text).enumerate() {
                    let coefficient = description
                        .coefficients
                        .get_mut(k)
                        .ok_or("`tc` takes one or two values")?;
                    *coefficient = self.exact(text)?;
                }
            }
            _ if INERT.contains(&key) => {}
            _ if NONLINEAR.contains(&key) && self.real(text) == Ok(0.0) => {}
            _ => return Err(unsupported(key)),
        }
        Ok(())
    }

    /// The value at the element's temperature; none for a resistor that is infinite.
    fn value_of(&self, description: &Description) -> Result<Option<Refereed>, String> {
        let (one, two) = (Refereed::one(), Refereed::from_decimal(2.0));
        let value = match *description {
            Description { value: Some(value), .. } => value,
            Description { sheet_resistance: Some(sheet), length: Some(length), .. } => {
                let width = description.width.unwrap_or(Refereed::from_decimal(1e-5));
                let (length, width) =
                    (length - two * description.shortening, width - two * description.narrowing);
                if width.is_zero() {
                    return Ok(None);
                }
                if width.float().value() < 0.0 {
                    return Err("the model narrows the resistor to less than nothing".into());
                }
                sheet * length / width
            }
            _ => return Err("the value is missing".into()),
        };
        let temperature =
            description.temperature.unwrap_or(self.settings.temperature + description.warming);
        let excess = temperature
            - description.nominal_temperature.unwrap_or(self.settings.nominal_temperature);
        let [linear, quadratic] = description.coefficients;
        let value =
            description.scales.into_iter().flatten().fold(value, |value, scale| value * scale);
        Ok(Some(value * (one + (linear + quadratic * excess) * excess)))
    }
}
