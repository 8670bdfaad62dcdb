//! The equations of modified nodal analysis.
//!
//! A node's row sums the currents that leave it. A branch's row is its voltage minus what the
//! element makes of it, a sign with which a passive circuit's matrices are symmetric.

use num_traits::{One, Zero};
use tractable_linalg::{Refereed, Residue, Scalar, SparseMatrix, Tracked};
use tractable_model::{Input, LinearSystem, ModelError, Names, Pencil};

use crate::network::{Control, Element, Kind, Network};

/// The difference of two unknowns or of two equations, either of which may be absent.
pub(crate) type Difference = [Option<usize>; 2];

/// The terms of a difference, with their signs.
pub(crate) fn terms(difference: Difference) -> impl Iterator<Item = (usize, f64)> + Clone {
    let distinct = if difference[0] == difference[1] { [None; 2] } else { difference };
    distinct.into_iter().zip([1.0, -1.0]).filter_map(|(place, sign)| Some((place?, sign)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Matrix {
    Leading,
    Trailing,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Weight {
    One,
    Value(u32),
    Reciprocal(u32),
    Mutual(u32),
}

/// An element's contribution of rank one to a matrix: `rows * weight * columnsᵀ`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub element: u32,
    pub matrix: Matrix,
    pub rows: Difference,
    pub columns: Difference,
    pub weight: Weight,
}

impl Network {
    /// What a controlled source senses.
    pub fn control(&self, element: &Element) -> Difference {
        if element.kind.senses_current() {
            [self.current(self.element(element.control[0])), None]
        } else {
            element.control.map(Self::voltage)
        }
    }

    pub fn columns(&self, control: Control) -> Difference {
        match control {
            Control::Voltage(nodes) => nodes.map(Self::voltage),
            Control::Current(element) => [self.current(self.element(element)), None],
        }
    }

    /// The equations that an element's current enters, or its voltage if it has a branch.
    pub fn rows(&self, element: &Element) -> Difference {
        self.current(element)
            .map_or(element.nodes.map(Self::voltage), |current| [None, Some(current)])
    }

    pub fn exact_weight(&self, weight: Weight) -> Refereed {
        match weight {
            Weight::One => Refereed::one(),
            Weight::Value(k) => self.values[k as usize],
            Weight::Reciprocal(k) => Refereed::one() / self.values[k as usize],
            Weight::Mutual(k) => self.mutuals[k as usize].inductance,
        }
    }

    pub fn float_weight(&self, weight: Weight) -> f64 {
        match weight {
            Weight::Reciprocal(k) => 1.0 / self.values[k as usize].float().value(),
            other => self.exact_weight(other).float().value(),
        }
    }

    /// The equations that an independent source's value is the right side of.
    pub fn source_rows(&self, element: &Element) -> Option<Difference> {
        let [from, to] = element.nodes.map(Self::voltage);
        match element.kind {
            Kind::VoltageSource => Some([self.current(element), None]),
            Kind::CurrentSource => Some([to, from]),
            _ => None,
        }
    }

    /// Hands `visit` every stamp that is not zero.
    pub fn stamps(&self, mut visit: impl FnMut(Stamp)) {
        use Matrix::{Leading, Trailing};
        for (number, element) in self.numbered() {
            let mut stamp = |matrix, rows, columns, weight| {
                visit(Stamp { element: number, matrix, rows, columns, weight });
            };
            let (across, current) = (element.nodes.map(Self::voltage), self.current(element));
            if current.is_some() {
                stamp(Trailing, across, [current, None], Weight::One);
                stamp(Trailing, [current, None], across, Weight::One);
            }
            let value = Weight::Value(element.value);
            match element.kind {
                Kind::VoltageSource | Kind::CurrentSource | Kind::Short | Kind::Coupling => {}
                Kind::Device | Kind::Conductor | Kind::Charge | Kind::Flux => {}
                Kind::NonlinearVoltage | Kind::NonlinearCurrent => {}
                Kind::Resistor => {
                    stamp(Trailing, across, across, Weight::Reciprocal(element.value))
                }
                _ if self.value(element).is_zero() => {}
                Kind::Capacitor => stamp(Leading, across, across, value),
                Kind::Inductor => stamp(Leading, [None, current], [current, None], value),
                Kind::VoltageGain | Kind::Transresistance => {
                    stamp(Trailing, [None, current], self.control(element), value);
                }
                Kind::CurrentGain | Kind::Transconductance => {
                    stamp(Trailing, across, self.control(element), value);
                }
            }
        }
        for term in &self.dependences {
            let (rows, columns) =
                (self.rows(self.element(term.element)), self.columns(term.control));
            visit(Stamp {
                element: term.element,
                matrix: term.matrix,
                rows,
                columns,
                weight: Weight::Value(term.value),
            });
        }
        for (number, mutual) in (0..).zip(&self.mutuals) {
            let [a, b] = mutual.inductors.map(|inductor| self.current(self.element(inductor)));
            for (rows, columns) in [([None, a], [b, None]), ([None, b], [a, None])] {
                let weight = Weight::Mutual(number);
                visit(Stamp { element: mutual.card, matrix: Leading, rows, columns, weight });
            }
        }
    }

    pub fn pencil(&self) -> Result<Pencil, ModelError> {
        let reciprocals = reciprocals(&self.values);
        let [leading, trailing] =
            [Matrix::Leading, Matrix::Trailing].map(|matrix| self.assemble(matrix, &reciprocals));
        Pencil::from_exact(leading, trailing)
    }

    /// The equations without the nonlinear devices' terms.
    pub fn system(&self, inputs: Vec<Input>) -> Result<LinearSystem, ModelError> {
        let pencil = self.pencil()?;
        let sources = SparseMatrix::assemble(self.order(), inputs.len(), |add| {
            for element in &self.elements {
                for (row, sign) in terms(self.source_rows(element).unwrap_or_default()) {
                    add(row, element.value as usize, sign);
                }
            }
        });
        let mut unknowns = Names::default();
        self.nodes.iter().skip(1).for_each(|node| unknowns.push(format_args!("v({node})")));
        for (number, _) in self.numbered().filter(|(_, element)| element.kind.has_branch()) {
            unknowns.push(format_args!("i({})", &self.names[number]));
        }
        LinearSystem::new(pencil).with_inputs(sources, inputs)?.with_unknowns(unknowns)
    }

    fn assemble(&self, matrix: Matrix, reciprocals: &[Refereed]) -> SparseMatrix<Refereed> {
        SparseMatrix::assemble(self.order(), self.order(), |add| {
            self.stamps(|stamp| {
                if stamp.matrix != matrix {
                    return;
                }
                let weight = match stamp.weight {
                    Weight::Reciprocal(k) => reciprocals[k as usize],
                    other => self.exact_weight(other),
                };
                for (row, row_sign) in terms(stamp.rows) {
                    for (column, sign) in terms(stamp.columns) {
                        add(row, column, if row_sign == sign { weight } else { -weight });
                    }
                }
            });
        })
    }
}

/// The reciprocals of the values that are not zero. An exact division costs a hundred products,
/// so all share one (Montgomery 1987).
fn reciprocals(values: &[Refereed]) -> Vec<Refereed> {
    let exact = |value: &Refereed| if value.is_zero() { Residue::one() } else { value.exact() };
    let mut product = Residue::one();
    let mut results = Vec::with_capacity(values.len());
    for value in values {
        results.push(Refereed::new(value.float(), product));
        product = product * exact(value);
    }
    let mut inverse = Residue::one() / product;
    for (result, value) in results.iter_mut().zip(values).rev() {
        *result = Refereed::new(Tracked::from_f64(1.0) / value.float(), inverse * result.exact());
        inverse = inverse * exact(value);
    }
    results
}
