//! Switches that a voltage or a current controls.

use super::dual::Dual;
use super::{Parameters, Sink};

/// It senses its own voltage, then its control.
#[derive(Clone, Debug)]
pub(crate) struct Switch {
    /// When off, and when on.
    conductances: [f64; 2],
    /// The controls at which it is off, and on.
    levels: [f64; 2],
    /// Whether it passes gradually between the levels. Otherwise it keeps its state there.
    is_smooth: bool,
    starts_on: bool,
}

impl Switch {
    /// `is_pspice` says that the model's type is `vswitch` or `iswitch`.
    pub fn new(
        model: &Parameters,
        is_pspice: bool,
        is_by_current: bool,
        copies: f64,
        starts_on: bool,
    ) -> Result<Self, String> {
        let (threshold, hysteresis) = (model.get("vt|it"), model.get("vh|ih"));
        let (on, off) = (model.get("von|ion"), model.get("voff|ioff"));
        let has_levels = on.or(off).is_some() || (is_pspice && threshold.or(hysteresis).is_none());
        let (threshold, hysteresis) = (threshold.unwrap_or(0.0), hysteresis.unwrap_or(0.0));
        let levels = if has_levels {
            [off.unwrap_or(0.0), on.unwrap_or(if is_by_current { 1e-3 } else { 1.0 })]
        } else {
            [threshold - hysteresis.abs(), threshold + hysteresis.abs()]
        };
        let resistances = [
            model.positive("roff", if is_pspice { 1e6 } else { 1e12 })?,
            model.positive("ron", 1.0)?,
        ];
        let is_smooth = (has_levels || hysteresis < 0.0) && levels[0] != levels[1];
        Ok(Self {
            conductances: resistances.map(|resistance| copies / resistance),
            levels,
            is_smooth,
            starts_on,
        })
    }

    pub fn switch_count(&self) -> usize {
        usize::from(!self.is_smooth)
    }

    /// The state at this control, given the one before if there is one.
    pub fn state(&self, u: &[f64], before: &[f64]) -> f64 {
        if u[1] > self.levels[1] || u[1] < self.levels[0] {
            return f64::from(u[1] > self.levels[1]);
        }
        before.first().copied().unwrap_or(f64::from(self.starts_on))
    }

    pub fn margin(&self, u: &[f64], state: f64) -> f64 {
        if state > 0.0 { u[1] - self.levels[0] } else { self.levels[1] - u[1] }
    }

    #[inline]
    pub fn flows<const SLOPES: bool>(&self, u: &[f64], held: &[f64], sink: &mut Sink<SLOPES>) {
        let [off, on] = self.conductances;
        let conductance = if self.is_smooth {
            // The conductance's logarithm follows the cubic that is level at both ends.
            let span = self.levels[1] - self.levels[0];
            let (x, range) = (((u[1] - self.levels[0]) / span).clamp(0.0, 1.0), (on / off).ln());
            let value = off * (range * x * x * (3.0 - 2.0 * x)).exp();
            Dual::variable(u[1], 1).through([value, value * range * 6.0 * x * (1.0 - x) / span])
        } else {
            let state = held.first().copied().unwrap_or_else(|| self.state(u, &[]));
            Dual::constant(if state > 0.0 { on } else { off })
        };
        sink.push(conductance * Dual::<2>::variable(u[0], 0));
    }
}
