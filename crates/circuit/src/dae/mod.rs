//! A circuit's equations in the charge-oriented form `A d(x, t)' + b(x, t) = 0` (Estévez Schwarz and
//! Tischendorf 2000).
//!
//! Each reactive branch has a charge of its own, and `A` is their incidence matrix. Only a law that
//! gives a capacitance and no charge, as Meyer's does, puts that into `A` and its voltage into `d`.

mod interface;
mod islands;
mod layout;
mod newton;
mod stability;
mod tangent;

use std::ops::Range;
use std::sync::Arc;

use tractable_linalg::SparseMatrix;
use tractable_model::{Jacobians, LinearSystem, Point, Scratch, Waveform};

use crate::devices::{Context, Law, Sink};
use crate::mna::Difference;
use crate::network::Network;
pub(crate) use newton::Search;
pub(crate) use tangent::nearby;

/// A current that is made an unknown, so that it can be output.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Meter {
    pub name: String,
    /// The elements whose currents it sums, and whether each flows the other way.
    pub currents: Vec<(u32, bool)>,
}

/// A [`Difference`] in little space. An absent place lies beyond every vector.
#[derive(Clone, Copy, Debug)]
struct Pair([u32; 2]);

impl Pair {
    fn new(difference: Difference) -> Self {
        let distinct = if difference[0] == difference[1] { [None; 2] } else { difference };
        Self(distinct.map(|place| place.map_or(u32::MAX, |place| place as u32)))
    }

    #[inline(always)]
    fn of(self, x: &[f64]) -> f64 {
        let [plus, minus] = [self.0[0] as usize, self.0[1] as usize];
        (if plus < x.len() { x[plus] } else { 0.0 }) - if minus < x.len() { x[minus] } else { 0.0 }
    }

    #[inline(always)]
    fn add(self, value: f64, y: &mut [f64]) {
        let [plus, minus] = [self.0[0] as usize, self.0[1] as usize];
        if plus < y.len() {
            y[plus] += value;
        }
        if minus < y.len() {
            y[minus] -= value;
        }
    }
}

/// Adds a multiple of a device's term or slope to a stored entry of a matrix.
#[derive(Clone, Copy, Debug)]
struct Scatter {
    place: u32,
    source: u32,
    weight: f64,
}

/// A device's places in the lists that all devices share.
#[derive(Clone, Debug, Default)]
struct Seat {
    senses: Range<usize>,
    switches: Range<usize>,
    flows: Range<usize>,
    charges: Range<usize>,
}

impl Seat {
    #[inline(always)]
    fn held<'a>(&self, switches: &'a [f64]) -> &'a [f64] {
        if switches.is_empty() { switches } else { &switches[self.switches.clone()] }
    }
}

/// A flow that multiplies the rate of a charge.
#[derive(Clone, Debug)]
struct Capacitance {
    flow: usize,
    charge: usize,
    slopes: Range<usize>,
}

#[derive(Debug)]
pub(crate) struct Stamped {
    network: Arc<Network>,
    linear: LinearSystem,
    meters: Vec<String>,
    /// `(rows, columns, weight)`. Taking the difference first makes one node gain exactly what the
    /// other loses, and a part that only leakage ties to the ground depends on that.
    conductances: Vec<(Pair, Pair, f64)>,
    linear_charges: Vec<(u32, Pair, f64)>,
    /// `(rows, input, waveform)`
    sources: Vec<(Pair, u32, Waveform)>,
    seats: Vec<Seat>,
    senses: Vec<(Pair, f64)>,
    flow_rows: Vec<(Pair, u32)>,
    /// For each slope of a flow or a charge, that term and the sense.
    flow_slopes: Vec<[u32; 2]>,
    charge_slopes: Vec<[u32; 2]>,
    capacitances: Vec<Capacitance>,
    /// `(row, node)` for each equation that a current from a node to the ground would enter.
    shunts: Vec<(usize, usize)>,
    /// `(row, nodes)` for each expression that sets a voltage.
    amplifiers: Vec<(usize, Difference)>,
    /// The Jacobians' constant parts, and what the devices add to `A`, `D` and `B`.
    constant: Jacobians,
    scatters: [Vec<Scatter>; 3],
}

/// What the devices sense and give at one point.
struct Work<'a> {
    senses: &'a mut [f64],
    values: &'a mut [f64],
    slopes: &'a mut [f64],
    context: Context<'a>,
}

impl Stamped {
    fn empty(network: &Arc<Network>, linear: &LinearSystem, meters: &[Meter]) -> Self {
        let nothing = || SparseMatrix::zeros(0, 0);
        Self {
            network: Arc::clone(network),
            linear: linear.to_rounded(),
            meters: meters.iter().map(|meter| meter.name.clone()).collect(),
            conductances: Vec::new(),
            linear_charges: Vec::new(),
            sources: Vec::new(),
            seats: Vec::new(),
            senses: Vec::new(),
            flow_rows: Vec::new(),
            flow_slopes: Vec::new(),
            charge_slopes: Vec::new(),
            shunts: Vec::new(),
            amplifiers: Vec::new(),
            capacitances: Vec::new(),
            constant: Jacobians::new(nothing(), nothing(), nothing()),
            scatters: Default::default(),
        }
    }

    fn devices(&self) -> impl Iterator<Item = (&Law, &Seat)> {
        self.network.devices.iter().map(|device| &device.law).zip(&self.seats)
    }

    /// Whether there are semiconductors or switches, rather than only expressions.
    pub fn has_devices(&self) -> bool {
        self.devices().any(|(law, _)| !matches!(law, Law::Formula(_)))
    }

    /// Room for an evaluation, with what the devices sense at `x`.
    fn work<'a>(&self, t: f64, x: &[f64], scratch: &'a mut Scratch) -> Work<'a> {
        let [buffer, work @ ..] = &mut scratch.vectors;
        let terms = self.seats.last().map_or(0, |last| last.flows.end.max(last.charges.end));
        buffer.resize(
            self.senses.len() + terms + self.flow_slopes.len().max(self.charge_slopes.len()),
            0.0,
        );
        let (senses, rest) = buffer.split_at_mut(self.senses.len());
        let (values, slopes) = rest.split_at_mut(terms);
        for (sense, &(columns, factor)) in senses.iter_mut().zip(&self.senses) {
            *sense = factor * columns.of(x);
        }
        let t = if self.network.is_timeless { 0.0 } else { t };
        Work { senses, values, slopes, context: Context { t, work } }
    }

    fn flows<const SLOPES: bool>(&self, work: &mut Work, switches: &[f64]) {
        let mut sink = Sink::<SLOPES>::new(work.values, work.slopes);
        for (law, seat) in self.devices() {
            law.flows(
                &work.senses[seat.senses.clone()],
                seat.held(switches),
                &mut work.context,
                &mut sink,
            );
        }
    }

    fn charges<const SLOPES: bool>(&self, work: &mut Work, switches: &[f64]) {
        let mut sink = Sink::<SLOPES>::new(work.values, work.slopes);
        for (law, seat) in self.devices() {
            law.charges(
                &work.senses[seat.senses.clone()],
                seat.held(switches),
                &mut work.context,
                &mut sink,
            );
        }
    }

    /// Overwrites `residual` with the currents of the linear elements and of the devices' `flows`.
    fn currents_into(&self, x: &[f64], flows: &[f64], residual: &mut [f64]) {
        residual.fill(0.0);
        for &(rows, columns, weight) in &self.conductances {
            rows.add(weight * columns.of(x), residual);
        }
        for &(rows, flow) in &self.flow_rows {
            rows.add(flows[flow as usize], residual);
        }
    }

    /// Overwrites the charges after the devices' `count`.
    fn linear_charges_into(&self, x: &[f64], count: usize, charges: &mut [f64]) {
        charges[count..].fill(0.0);
        for &(charge, columns, weight) in &self.linear_charges {
            charges[charge as usize] += weight * columns.of(x);
        }
    }

    /// Adds the sources' values, or with `N = 2` their slopes.
    fn add_sources<const N: usize>(&self, at: Point, residual: &mut [f64]) {
        for (rows, _, waveform) in &self.sources {
            let mut derivatives = [0.0; N];
            waveform.derivatives_into(at.t, at.piece.within.unwrap_or(at.t), &mut derivatives);
            rows.add(derivatives[N - 1], residual);
        }
    }
}

fn scatter_into(
    constant: &SparseMatrix,
    scatters: &[Scatter],
    sources: &[f64],
    matrix: &mut SparseMatrix,
) {
    let entries = matrix.values_mut();
    entries.copy_from_slice(constant.values());
    for &Scatter { place, source, weight } in scatters {
        entries[place as usize] += weight * sources[source as usize];
    }
}
