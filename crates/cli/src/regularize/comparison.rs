//! The regularized curves on their way out, kept where others are set beside them.

use std::ops::ControlFlow;

use tractable::formats::CurveFormat;
use tractable::integrate::Observer;
use tractable::model::Names;

use super::Arguments;
use crate::Failure;
use crate::console::Console;
use crate::curves::{CurveFile, Curves, Ending};
use crate::report::BYTES_IN_A_TREE;
use crate::schedule::Schedule;

/// The plot has a few curves for each output, so it shows only the first outputs.
pub const MOST_PLOTTED: usize = 5;

pub struct Comparison {
    curves: Curves,
    plot: Option<CurveFile>,
    pub times: Vec<f64>,
    /// The regularized curves that are needed again.
    pub kept: Vec<Vec<f64>>,
}

impl Comparison {
    pub fn create(
        arguments: &Arguments,
        title: &str,
        names: Names,
        schedule: &Schedule,
        console: Console,
    ) -> Result<Self, Failure> {
        let mut files = arguments.curves.clone();
        let path = files.plot.take();
        let sets =
            usize::from(arguments.order.is_some()) + usize::from(arguments.extrapolate.is_some());
        schedule.check_held(names.len(), sets * BYTES_IN_A_TREE, "--order or --extrapolate")?;
        if path.is_some() {
            schedule.check_held(names.len().min(MOST_PLOTTED), 2 * size_of::<f64>(), "--plot")?;
        }
        let curves = Curves::create(&files, title, names.clone(), schedule, console)?;
        let kinds = [
            Some("original"),
            Some("regularized"),
            arguments.order.map(|_| "expansion"),
            arguments.extrapolate.map(|_| "extrapolated"),
        ];
        let labels = |name| kinds.iter().flatten().map(move |kind| format!("{name} {kind}"));
        let labels: Vec<_> = names.iter().take(MOST_PLOTTED).flat_map(labels).collect();
        let plot = path
            .map(|path| CurveFile::create(&path, CurveFormat::Svg, title, &labels))
            .transpose()?;
        let count =
            if arguments.order.is_some() { names.len() } else { names.len().min(MOST_PLOTTED) };
        let is_needed = arguments.order.is_some() || plot.is_some();
        Ok(Self {
            curves,
            plot,
            times: Vec::new(),
            kept: vec![Vec::new(); if is_needed { count } else { 0 }],
        })
    }

    pub fn names(&self) -> &Names {
        self.curves.names()
    }

    pub fn abandon(self, failure: impl Into<Failure>) -> Failure {
        self.curves.abandon(failure.into())
    }

    /// Ends the command. `original` is called for a plot, which shows the `others` too.
    pub fn conclude(
        mut self,
        ending: Ending,
        original: impl FnOnce(&[f64]) -> Result<Vec<Vec<f64>>, Failure>,
        others: &[&[Vec<f64>]],
    ) -> Result<(), Failure> {
        self.curves.check()?;
        if let Some(mut plot) = self.plot {
            let original = original(&self.times).map_err(|failure| {
                failure.with_advice("this is the original system, which only --plot needs")
            })?;
            let sets = [&[&original[..], &self.kept[..]], others].concat();
            for (k, &t) in self.times.iter().enumerate() {
                let outputs = 0..self.curves.names().len().min(MOST_PLOTTED);
                let row: Vec<_> =
                    outputs.flat_map(|j| sets.iter().map(move |set| set[j][k])).collect();
                plot.write_row(t, &row)?;
            }
            plot.finish()?;
        }
        self.curves.conclude(ending)
    }
}

impl Observer for Comparison {
    fn row(&mut self, t: f64, values: &[f64]) -> ControlFlow<()> {
        self.curves.row(t, values)?;
        if !self.kept.is_empty() {
            self.times.push(t);
            self.kept.iter_mut().zip(values).for_each(|(curve, &value)| curve.push(value));
        }
        ControlFlow::Continue(())
    }

    fn progress(&mut self, t: f64) -> ControlFlow<()> {
        self.curves.progress(t)
    }
}
