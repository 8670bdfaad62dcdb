//! Starting anew: at corners, at events, and when the caller asks.

use tractable_decouple::{ConsistentPoint, DecoupleError, StartOptions};
use tractable_model::{Dae, ModelError};

use super::Integrator;
use super::engine::Engine;
use super::start::{Origin, Start, settle};
use crate::options::require;
use crate::stepper::resolution;
use crate::{Checkpoint, IntegrateError, Method, Stepper};

/// So many events in a row, each this share of the span after the last, are a sliding motion or an
/// accumulation of switchings.
const MOST_HASTY_EVENTS: usize = 50;
const HASTY: f64 = 1e-9;

/// The end of the smooth piece that follows `t`, and a time within it if it has corners at all.
pub fn piece_after(dae: &dyn Dae, t: f64, end: f64) -> (f64, Option<f64>) {
    // Looking past the end gives the last point its limit from the right.
    let until = end + 64.0 * resolution(end).max(resolution(t));
    match dae.next_corner(t + resolution(t), until) {
        Some(corner) if t < end && corner >= end - resolution(end) => (end, Some(0.5 * (t + end))),
        Some(corner) => (corner, Some(0.5 * (t + corner))),
        None => (f64::INFINITY, Some(0.5 * (t + until))),
    }
}

/// The start, unless it is a critical point, with the times in errors as the caller counts them.
pub fn regular(
    dae: &dyn Dae,
    start: Result<Start, IntegrateError>,
    direction: f64,
) -> Result<Start, IntegrateError> {
    let start = start.map_err(|mut error| {
        if let IntegrateError::Chatter { t }
        | IntegrateError::Start(
            DecoupleError::Critical { t, .. }
            | DecoupleError::Model(ModelError::Undefined { t, .. }),
        ) = &mut error
        {
            *t = direction * *t + 0.0;
        }
        error
    })?;
    let Some(level) = start.point.critical_level else { return Ok(start) };
    let unknowns = start
        .point
        .chain
        .splitting()
        .and_then(|splitting| splitting.exchanged.get(level.saturating_sub(1)).cloned());
    let unknowns = unknowns.unwrap_or_default().into_iter().map(|j| dae.unknown_name(j)).collect();
    Err(IntegrateError::Critical { t: direction * start.point.t + 0.0, level, unknowns })
}

impl Integrator {
    /// Makes the state consistent anew, after the caller has changed the system, as through a
    /// parameter that it shares with it. The charges stay continuous where the constraints allow.
    ///
    /// To change the state instead, [restore](Stepper::restore) an edited checkpoint.
    ///
    /// # Errors
    /// If there is no consistent value.
    pub fn restart(&mut self) -> Result<(), IntegrateError> {
        self.start_at(&self.checkpoint(), true)
    }

    pub(super) fn start_at(
        &mut self,
        checkpoint: &Checkpoint,
        keeps_charges: bool,
    ) -> Result<(), IntegrateError> {
        let t = self.direction * checkpoint.t;
        require(
            (self.end - self.span - resolution(self.end)..=self.end).contains(&t),
            "the checkpoint",
            "must lie within the time span",
        )?;
        let mut options = self.restart_options(&checkpoint.state);
        let corner;
        (corner, options.piece.within) = piece_after(&*self.dae, t, self.end);
        options.piece.switches.clone_from(&checkpoint.switches);
        require(
            [0, self.dae.switch_count()].contains(&checkpoint.switches.len()),
            "the checkpoint",
            "must be this system's",
        )?;
        let origin = Origin {
            t,
            options,
            charges: keeps_charges.then_some(&self.charges),
            changed: Vec::new(),
        };
        let start = regular(&*self.dae, settle(&*self.dae, origin), self.direction)?;
        (self.step_start, self.t, self.corner) = (t, t, corner);
        (self.failure, self.hasty_events) = (None, 0);
        self.adopt(start);
        Ok(())
    }

    /// Crosses a corner or an event at the end of the last step.
    pub(super) fn cross(&mut self, is_event: bool) -> Result<(), IntegrateError> {
        let mut options = self.restart_options(&self.state);
        let mut changed = Vec::new();
        if is_event {
            self.engine.stats.events += 1;
            let is_hasty = self.t - self.step_start < HASTY * self.span;
            self.hasty_events = if is_hasty { self.hasty_events + 1 } else { 0 };
            if self.hasty_events > MOST_HASTY_EVENTS {
                return Err(IntegrateError::Chatter { t: self.time() });
            }
            self.events.switches_into(
                &*self.dae,
                &mut self.engine,
                self.t,
                &mut options.piece.switches,
            );
            changed.extend(
                (0..self.piece.switches.len())
                    .filter(|&k| self.piece.switches[k] != options.piece.switches[k]),
            );
        }
        if self.t >= self.corner {
            self.engine.stats.corners += usize::from(self.t < self.end);
            (self.corner, options.piece.within) = piece_after(&*self.dae, self.t, self.end);
        }
        let origin = Origin { t: self.t, options, charges: Some(&self.charges), changed };
        let start = regular(&*self.dae, settle(&*self.dae, origin), self.direction)?;
        self.adopt(start);
        Ok(())
    }

    fn restart_options(&self, state: &[f64]) -> StartOptions {
        let mut options = StartOptions::default().with_guess(state);
        (options.time_scale, options.piece) = (self.span, self.piece.clone());
        options
    }

    fn adopt(&mut self, start: Start) {
        self.state.copy_from_slice(&start.point.values);
        self.piece.clone_from(&start.piece);
        self.note_charges();
        self.pending = Some(start);
    }

    /// Carries out a restart that was waiting.
    pub(super) fn begin_piece(
        &mut self,
        Start { point, piece }: &Start,
    ) -> Result<(), IntegrateError> {
        if self.engine.fits(point) {
            self.engine.reset(point, piece);
        } else {
            let stats = self.engine.stats;
            self.engine = Engine::new(
                &self.dae,
                point,
                piece,
                self.span,
                &self.options,
                self.engine.weights.clone(),
            )?;
            self.engine.stats = stats;
        }
        self.events.begin_piece();
        self.monitor.begin_piece();
        (self.step_start, self.step) = (self.t, self.first_step(point));
        Ok(())
    }

    /// A step over which no unknown changes by much. It grows quickly if that was too careful.
    pub(super) fn first_step(&self, point: &ConsistentPoint) -> f64 {
        let is_multistep = matches!(self.engine.choice.method, Method::Bdf { .. });
        if let Some(step) = self.options.fixed_step {
            // The low orders with which a multistep method begins need far shorter steps.
            // At index 3, the rounding errors of still shorter ones would not be forgotten.
            let share = if self.engine.choice.index < 3 { 1e-5 } else { 1e-4 };
            return if is_multistep { share * step } else { step };
        }
        let speed = self.engine.weights.plain_error(point.series.column(1)).1 * self.options.rtol;
        let share =
            if is_multistep { self.options.rtol.sqrt() } else { self.options.rtol.powf(0.2) };
        let step = share * (0.01 * self.span).min(1.0 / speed).max(1e-9 * self.span);
        step.min(self.step).max(1e3 * resolution(self.t))
    }
}
