//! Outputs, by the names that netlists give them.

use rustc_hash::FxHashMap;
use tractable_model::Probe;
use tractable_model::expr::{Constant, Dialect, Expr, Interpreter, Op};

use crate::Circuit;
use crate::diagnostic::suggestion;
use crate::mna::{Difference, terms};
use crate::network::{GROUND, Kind, Network};

/// The name of the input from which outputs take their constant terms.
pub(crate) const UNIT_INPUT: &str = "1";

/// Why a name is no output of the circuit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot output `{name}`: {cause}")]
#[non_exhaustive]
pub struct ProbeError {
    /// The name that was asked for.
    pub name: String,
    /// What is wrong with it.
    pub cause: String,
    /// Whether it may well be right, but is not a linear output.
    pub(crate) is_unsupported: bool,
}

impl Circuit {
    /// The output `v(node)`, `v(node,node)` or `i(element)`, or a linear expression of such, in
    /// either letter case. A node's bare name means its voltage.
    ///
    /// A current flows from the element's first node through it to the second.
    ///
    /// ```
    /// let circuit = tractable_circuit::Circuit::parse("Title\nV1 a 0 1\nR1 a 0 4\n.end")?;
    /// assert_eq!(circuit.probe("I(R1)")?.unknowns, [(0, 0.25)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a node or element is unknown, or the expression is not linear.
    pub fn probe(&self, name: &str) -> Result<Probe, ProbeError> {
        let mut name = name.trim().to_lowercase();
        if self.network.nodes.get(&name).is_some() {
            name = format!("v({name})");
        }
        let (mut probe, constant) = resolve(&self.network, &self.parameters, &name)?;
        if constant != 0.0 {
            let Some(unit) = self.system.inputs().iter().rposition(|u| u.name == UNIT_INPUT) else {
                let cause = "only `.print` can add a constant to an output".into();
                return Err(ProbeError { name, cause, is_unsupported: true });
            };
            probe.inputs.push((unit, constant));
        }
        Ok(probe)
    }
}

/// The linear part and the constant of the output `text`, which is in lower case.
pub(crate) fn resolve(
    network: &Network,
    parameters: &FxHashMap<String, f64>,
    text: &str,
) -> Result<(Probe, f64), ProbeError> {
    let name: String = text.split_whitespace().collect();
    let fail = |cause, is_unsupported| ProbeError { name: name.clone(), cause, is_unsupported };
    let mut forms = Forms { network, parameters, forms: Vec::new(), has_wrong_name: false };
    // A name with brackets in it, as KiCad makes them, is no expression.
    let form = match forms.name(&name) {
        Ok(Some(form)) => Ok(form),
        _ => {
            forms.has_wrong_name = false;
            Expr::parse(text, Dialect::Spice)
                .and_then(|expression| expression.interpret(&mut forms))
        }
    };
    let form = form.map_err(|error| fail(error.message, !forms.has_wrong_name))?;
    let (mut probe, constant) = forms.forms.swap_remove(form);
    let terms = probe.unknowns.iter().chain(&probe.derivatives).chain(&probe.inputs);
    if !terms.map(|term| term.1).chain([constant]).all(f64::is_finite) {
        return Err(fail("it is not linear in the voltages and currents".into(), true));
    }
    probe.name = name;
    Ok((probe, constant))
}

impl Network {
    /// The node called `name`, in the spelling of any dialect.
    pub fn find_node(&self, name: &str) -> Result<u32, String> {
        let bare = name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(name);
        (self.nodes.get(name).or_else(|| self.nodes.get(&bare.replace(':', "."))))
            .or((name == "gnd").then_some(GROUND))
            .ok_or_else(|| {
                format!("there is no node `{name}`{}", suggestion(name, self.nodes.iter()))
            })
    }

    /// The element called `name`: `x1.r1`, or `x1:r1`, or ngspice's `r.x1.r1`.
    pub fn find_element(&self, name: &str) -> Result<u32, String> {
        (self.names.get(name).or_else(|| self.names.get(&name.replace(':', "."))))
            .or_else(|| self.names.get(name.get(1..)?.strip_prefix('.')?))
            .ok_or_else(|| {
                format!("there is no element `{name}`{}", suggestion(name, self.names.iter()))
            })
    }

    /// The voltage between `nodes`, which are one name or two with a comma between them.
    pub fn find_voltage(&self, nodes: &str) -> Result<[u32; 2], String> {
        let (plus, minus) = nodes.split_once(',').unwrap_or((nodes, "0"));
        Ok([self.find_node(plus)?, self.find_node(minus)?])
    }

    fn current_probe(&self, name: &str) -> Result<Probe, String> {
        let element = self.element(self.find_element(name)?);
        let across = element.nodes.map(Self::voltage);
        let value = || self.value(element).float().value();
        let mut probe = Probe::default();
        match element.kind {
            Kind::Coupling => return Err(format!("`{name}` is a coupling, which has no current")),
            Kind::Resistor => probe.unknowns = weighted(across, 1.0 / value()),
            Kind::Capacitor => probe.derivatives = weighted(across, value()),
            Kind::CurrentSource => probe.inputs.push((element.value as usize, 1.0)),
            Kind::CurrentGain | Kind::Transconductance => {
                probe.unknowns = weighted(self.control(element), value());
            }
            _ => probe.unknowns = weighted([self.current(element), None], 1.0),
        }
        Ok(probe)
    }
}

fn weighted(difference: Difference, weight: f64) -> Vec<(usize, f64)> {
    terms(difference).map(|(unknown, sign)| (unknown, sign * weight)).collect()
}

/// Interprets expressions as a probe plus a constant. The constant of a nonlinear one is NaN.
struct Forms<'a> {
    network: &'a Network,
    parameters: &'a FxHashMap<String, f64>,
    forms: Vec<(Probe, f64)>,
    has_wrong_name: bool,
}

impl Forms<'_> {
    fn add(&mut self, probe: Probe, constant: f64) -> usize {
        self.forms.push((probe, constant));
        self.forms.len() - 1
    }

    fn constant(&self, form: usize) -> Option<f64> {
        let (probe, constant) = &self.forms[form];
        (*probe == Probe::default()).then_some(*constant)
    }

    fn combine(&mut self, parts: &[(usize, f64)]) -> usize {
        let (mut sum, mut constant) = (Probe::default(), 0.0);
        for &(form, factor) in parts {
            let (probe, offset) = &self.forms[form];
            let scaled = |&(k, weight): &(usize, f64)| (k, factor * weight);
            sum.unknowns.extend(probe.unknowns.iter().map(scaled));
            sum.derivatives.extend(probe.derivatives.iter().map(scaled));
            sum.inputs.extend(probe.inputs.iter().map(scaled));
            constant += factor * offset;
        }
        self.add(sum, constant)
    }
}

impl Interpreter for Forms<'_> {
    type Value = usize;

    fn number(&mut self, value: f64) -> usize {
        self.add(Probe::default(), value)
    }

    fn apply(&mut self, op: Op, arguments: &[usize]) -> usize {
        let constants = arguments.iter().map(|&form| self.constant(form).map(Constant::typed));
        if let Some(constants) = constants.collect::<Option<Vec<_>>>() {
            return self.number(Constant::apply(op, &constants).value());
        }
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        match (op, self.constant(a), self.constant(b)) {
            (Op::Add, ..) => self.combine(&[(a, 1.0), (b, 1.0)]),
            (Op::Sub, ..) => self.combine(&[(a, 1.0), (b, -1.0)]),
            (Op::Neg, ..) => self.combine(&[(a, -1.0)]),
            (Op::Mul, Some(factor), _) => self.combine(&[(b, factor)]),
            (Op::Mul, _, Some(factor)) => self.combine(&[(a, factor)]),
            (Op::Div, _, Some(divisor)) => self.combine(&[(a, 1.0 / divisor)]),
            _ => self.number(f64::NAN),
        }
    }

    fn name(&mut self, name: &str) -> Result<Option<usize>, String> {
        let probe = match name.strip_suffix(')').and_then(|call| call.split_once('(')) {
            Some(("v", nodes)) => (self.network.find_voltage(nodes))
                .map(|nodes| Probe::new("", terms(nodes.map(Network::voltage)))),
            Some(("i", element)) => self.network.current_probe(element),
            _ => return Ok(self.parameters.get(name).map(|&value| self.number(value))),
        };
        self.has_wrong_name |= probe.is_err();
        Ok(Some(self.add(probe?, 0.0)))
    }

    fn known_names(&self) -> Vec<String> {
        self.parameters.keys().cloned().collect()
    }
}
