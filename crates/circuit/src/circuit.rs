//! A circuit that has been read.

use std::path::Path;

use rustc_hash::FxHashMap;
use tractable_model::{LinearSystem, Probe};

use crate::network::Network;
use crate::start::Conditions;
use crate::{Diagnostic, ReadError, netlist};

/// A linear circuit, with its equations and what its netlist asks for.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub(crate) title: String,
    pub(crate) network: Network,
    pub(crate) system: LinearSystem,
    pub(crate) transient: Option<Transient>,
    pub(crate) conditions: Conditions,
    pub(crate) printed: Vec<Probe>,
    pub(crate) parameters: FxHashMap<String, f64>,
    pub(crate) notices: Vec<Diagnostic>,
}

/// What a `.tran` card asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transient {
    /// The time between outputs, unless it is missing or zero.
    pub step: Option<f64>,
    /// When the run ends. It begins at 0.
    pub stop: f64,
    /// When the output begins.
    pub start: f64,
    /// Whether the initial conditions replace the operating point.
    pub uic: bool,
}

impl Circuit {
    /// Reads a netlist, in UTF-8, UTF-16 or Latin-1, and the files that it includes.
    ///
    /// # Errors
    /// If a file cannot be read, is wrong, or holds something that would change the answer and is
    /// not supported.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        netlist::read(netlist::Origin::File(path.as_ref()))
    }

    /// Reads a netlist from `text`, whose first line is the title. Included files are looked for
    /// in the working directory.
    ///
    /// # Errors
    /// As [`from_file`](Self::from_file).
    pub fn parse(text: &str) -> Result<Self, ReadError> {
        netlist::read(netlist::Origin::Text(text))
    }

    /// The netlist's title.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The equations of modified nodal analysis (Ho, Ruehli and Brennan 1975), with exact entries.
    ///
    /// The unknowns are the node voltages `v(node)`, then the currents `i(name)` of the V, L, E and
    /// H elements and of resistors of 0 ohms, each in the order of the netlist. Without controlled
    /// sources, both matrices are symmetric.
    ///
    /// There is an input for each independent source. If `.print` adds a constant to an output,
    /// that comes from a last input named `1`, which drives nothing.
    pub fn system(&self) -> &LinearSystem {
        &self.system
    }

    /// What the user should be told: cards that were passed over, and doubtful readings.
    pub fn notices(&self) -> &[Diagnostic] {
        &self.notices
    }

    /// The `.tran` card, if there is one.
    pub fn transient(&self) -> Option<Transient> {
        self.transient
    }

    /// The outputs that `.print` chooses, or else all unknowns.
    pub fn probes(&self) -> Vec<Probe> {
        if self.printed.is_empty() {
            Probe::each(self.system.unknowns())
        } else {
            self.printed.clone()
        }
    }
}
