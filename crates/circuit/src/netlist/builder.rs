//! Expands the subcircuits into a flat network, and makes a circuit of it.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use num_traits::One;
use rustc_hash::{FxHashMap, FxHashSet};
use tractable_linalg::Refereed;
use tractable_model::Input;

use super::controls::Settings;
use super::deck::Deck;
use super::limits::MOST_LISTED;
use super::links::Link;
use super::log::{Log, Place};
use super::models::Model;
use super::outline::{Outline, split_parameters};
use super::scope::{Scopes, plain_number};
use super::size::count_cards;
use super::tokens::{Tokens, assignments};
use crate::dae::Stamped;
use crate::diagnostic::suggestion;
use crate::names::Interner;
use crate::network::{GROUND, Network};
use crate::start::Conditions;
use crate::{Circuit, ReadError};

pub(super) struct Builder<'a> {
    pub deck: &'a Deck,
    pub outline: &'a Outline<'a>,
    pub log: Log,
    pub scopes: Scopes<'a>,
    pub settings: Settings,
    pub network: Network,
    pub inputs: Vec<Input>,
    pub conditions: Conditions,
    pub instance: Instance,
    /// The card being read.
    pub place: Place,
    /// The card of each element.
    pub places: Vec<Place>,
    /// References to elements and nodes, which may come later in the netlist.
    pub links: Vec<Link<'a>>,
    /// For an element whose current can be sensed, the number of its copies where that is not 1.
    pub copies: FxHashMap<u32, Refereed>,
    /// The place among the network's values of each number that was typed, by its bits.
    pub typed: FxHashMap<u64, u32>,
    /// The names of elements and instances, refused ones too, that are not among the network's.
    pub others: Interner,
    /// The models that have been read and are the same in every instance, by their cards.
    pub models: FxHashMap<Place, Rc<Model<'a>>>,
    /// The models whose unknown parameters have been named.
    pub warned: FxHashSet<Place>,
    pub indefinite: Option<String>,
    pub scratch: String,
}

/// The instance of a subcircuit that is being expanded.
#[derive(Default)]
pub(super) struct Instance {
    pub block: usize,
    /// Such as `x1.x2.`; empty at the top level.
    pub prefix: String,
    /// The nodes at its ports.
    ports: Vec<u32>,
    /// How many copies of it lie in parallel, unless that is 1.
    pub multiplier: Option<Refereed>,
}

impl<'a> Builder<'a> {
    pub fn new(deck: &'a Deck, outline: &'a Outline<'a>, log: Log) -> Self {
        Self {
            deck,
            outline,
            log,
            scopes: Scopes::default(),
            settings: Settings::default(),
            network: Network::default(),
            inputs: Vec::new(),
            conditions: Conditions::default(),
            instance: Instance::default(),
            place: Place::default(),
            places: Vec::new(),
            links: Vec::new(),
            copies: FxHashMap::default(),
            typed: FxHashMap::default(),
            others: Interner::default(),
            models: FxHashMap::default(),
            warned: FxHashSet::default(),
            indefinite: None,
            scratch: String::new(),
        }
    }

    pub fn build(mut self) -> Result<Circuit, ReadError> {
        let whole = Place::default();
        let size = count_cards(self.deck, self.outline).map_err(|(place, message)| {
            self.log.error(place, message);
            self.log.failure()
        })?;
        if self.network.elements.try_reserve(size).is_err() {
            self.log.error(whole, format!("the circuit's {size} cards do not fit in memory"));
            return Err(self.log.failure());
        }
        self.network.nodes = Interner::with_capacity(size / 2);
        self.network.nodes.intern("0");
        self.scopes.enter(&self.outline.blocks[0], Vec::new());
        self.read_settings();
        self.expand();
        if self.has_given_up() {
            return Err(self.log.failure());
        }
        self.add_shunts();
        for repeated in self.network.names.close() {
            let name = self.network.names[repeated].rsplit('.').next().unwrap_or_default();
            self.log
                .error(self.places[repeated as usize], format!("`{name}`: the name is used twice"));
        }
        let definitions = self.scopes.top_level();
        let printed = self.resolve_links(&definitions);
        if self.network.order() == 0 && !self.log.has_errors() {
            self.log.error(whole, "the netlist has no elements, or none with a node other than 0");
        }
        if self.log.has_errors() {
            return Err(self.log.failure());
        }
        let system = self.network.system(self.inputs).map_err(|error| {
            self.log.error(whole, format!("the elements' values overflow: {error}"));
            self.log.failure()
        })?;
        let network = Arc::new(self.network);
        Ok(Circuit {
            stamped: (!network.devices.is_empty())
                .then(|| Arc::new(Stamped::new(&network, &system, &[], None))),
            rest: OnceLock::new(),
            tolerances: self.settings.tolerances,
            title: self.deck.title.clone(),
            network,
            system,
            transient: self.settings.transient,
            conditions: self.conditions,
            printed,
            definitions,
            indefinite: self.indefinite,
            notices: self.log.notices(),
        })
    }

    /// Whether so much is wrong that reading on would only cost time.
    pub fn has_given_up(&self) -> bool {
        self.log.is_hopeless() || self.scopes.calls.are_too_many() && self.log.has_errors()
    }

    fn expand(&mut self) {
        let block = &self.outline.blocks[self.instance.block];
        self.scopes.settle(&mut self.log);
        for card in &block.elements {
            if self.has_given_up() {
                return;
            }
            self.place = card.place;
            let mut fields = Tokens::new(self.deck.text(card));
            let name = fields.next().unwrap_or_default();
            let read = if name.starts_with('x') {
                self.instantiate(name, fields)
            } else {
                self.element(name, fields)
            };
            if let Err(cause) = read {
                self.others.intern(&format!("{}{name}", self.instance.prefix));
                self.log.error(card.place, format!("`{name}`: {cause}"));
            }
        }
        for card in &block.controls {
            if self.has_given_up() {
                return;
            }
            self.place = card.place;
            if let Err(message) = self.control(Tokens::new(self.deck.text(card))) {
                self.log.error(card.place, message);
            }
        }
    }

    fn instantiate(&mut self, name: &str, fields: Tokens<'a>) -> Result<(), String> {
        let (mut nodes, parameters) = split_parameters(fields);
        let wanted = nodes.pop().ok_or("expected nodes and the name of a subcircuit")?;
        let Some(block) = self.outline.subcircuit(self.instance.block, wanted) else {
            let known = self
                .outline
                .enclosing(self.instance.block)
                .flat_map(|b| b.subcircuits.keys().copied());
            let library = self.deck.missing_library.as_ref().filter(|file| file.ends_with(".lib"));
            let hint = library.map_or_else(
                || suggestion(wanted, known.take_while(|_| !self.log.is_full())),
                |file| format!("; it may be in `{file}`, which is not here"),
            );
            return Err(format!("there is no subcircuit `{wanted}`{hint}"));
        };
        let definition = &self.outline.blocks[block];
        if nodes.len() != definition.ports.len() {
            let (ports, count) = (definition.ports.len(), nodes.len());
            return Err(format!("subcircuit `{wanted}` takes {ports} node(s), not {count}"));
        }
        let path = format!("{}{name}", self.instance.prefix);
        if !self.others.intern(&path).1 {
            return Err("the name is used twice".into());
        }
        let (mut given, mut multiplier) = (Vec::new(), self.instance.multiplier);
        let pairs = assignments(parameters)?;
        if pairs.len() > MOST_LISTED {
            return Err(format!("there are more than {MOST_LISTED} parameters"));
        }
        for (name, text) in pairs {
            if name == "m" && !definition.parameters.contains_key(name) {
                multiplier = Some(self.multiplier(text)? * multiplier.unwrap_or(Refereed::one()));
            } else {
                given.push((name, self.scopes.evaluate(text)?));
            }
        }
        let ports = nodes.into_iter().map(|node| self.node(node)).collect();
        let inner = Instance { block, prefix: path + ".", ports, multiplier };
        let outer = std::mem::replace(&mut self.instance, inner);
        self.scopes.enter(definition, given);
        self.expand();
        self.instance = outer;
        match self.scopes.leave() {
            Some(unused) if !self.log.has_errors() => {
                let hint = suggestion(unused, definition.parameters.keys().copied());
                Err(format!("subcircuit `{wanted}` has no parameter `{unused}`{hint}"))
            }
            _ => Ok(()),
        }
    }

    /// The node that `name` means in the current instance, which is made if it is new.
    pub fn node(&mut self, name: &str) -> u32 {
        if name == "0" || name == "gnd" && !self.is_port(name) {
            return GROUND;
        }
        if self.instance.prefix.is_empty() {
            return self.network.nodes.intern(name).0;
        }
        if let Some(&port) = self.outline.blocks[self.instance.block].ports.get(name) {
            return self.instance.ports[port];
        }
        let is_global = self.outline.globals.contains(name) || name.starts_with("$g_");
        self.scratch.clear();
        self.scratch.extend([if is_global { "" } else { &self.instance.prefix }, name]);
        self.network.nodes.intern(&self.scratch).0
    }

    fn is_port(&self, name: &str) -> bool {
        self.outline.blocks[self.instance.block].ports.contains_key(name)
    }

    /// The full name of the node that `name` means in the current instance.
    pub fn node_path(&self, name: &str) -> String {
        match self.outline.blocks[self.instance.block].ports.get(name) {
            Some(&port) => self.network.nodes[self.instance.ports[port]].to_owned(),
            None if matches!(name, "0" | "gnd")
                || self.outline.globals.contains(name)
                || name.starts_with("$g_") =>
            {
                name.into()
            }
            None => format!("{}{name}", self.instance.prefix),
        }
    }

    /// A value that enters the matrices.
    pub fn exact(&mut self, text: &str) -> Result<Refereed, String> {
        let constant = self.scopes.evaluate(text)?;
        self.network.is_rounded |= !constant.is_exact();
        Ok(constant.number().expect("an evaluated expression is a number"))
    }

    /// A value that does not.
    pub fn real(&mut self, text: &str) -> Result<f64, String> {
        plain_number(text).map_or_else(|| Ok(self.scopes.evaluate(text)?.value()), Ok)
    }

    pub fn multiplier(&mut self, text: &str) -> Result<Refereed, String> {
        let multiplier = self.exact(text)?;
        if multiplier.float().value() > 0.0 {
            Ok(multiplier)
        } else {
            Err("`m` must be positive".into())
        }
    }
}
