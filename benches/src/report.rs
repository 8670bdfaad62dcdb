//! Two measurements side by side.

use std::fmt;

use serde::Serialize;

use crate::measure::Measurement;

/// The results on one circuit. It displays as a Markdown table.
#[derive(Debug, Serialize)]
pub struct Comparison {
    name: String,
    tractable: Measurement,
    baseline: Measurement,
    /// The largest difference between the two sets of waveforms.
    difference: Option<f64>,
    /// The largest range that one of Tractable's waveforms covers.
    swing: Option<f64>,
}

impl Comparison {
    /// Compares the waveforms, and keeps the rest.
    pub fn new(name: String, mut tractable: Measurement, mut baseline: Measurement) -> Self {
        let [ours, theirs] =
            [&mut tractable, &mut baseline].map(|run| std::mem::take(&mut run.curves));
        let pairs = ours.iter().flatten().zip(theirs.iter().flatten());
        let range = |curve: &Vec<f64>| {
            Some(curve.iter().copied().reduce(f64::max)? - curve.iter().copied().reduce(f64::min)?)
        };
        Self {
            name,
            tractable,
            baseline,
            difference: pairs.map(|(a, b)| (a - b).abs()).reduce(f64::max),
            swing: ours.iter().filter_map(range).reduce(f64::max),
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (ours, theirs) = (&self.tractable, &self.baseline);
        write!(f, "### {}", self.name)?;
        if let Some(index) = ours.index {
            write!(f, ": {} unknowns, index {index}", ours.unknowns)?;
        }
        writeln!(f, "\n")?;
        let mut line = |[name, ours, theirs, ratio]: [&str; 4]| {
            writeln!(f, "| {name:30} | {ours:>10} | {theirs:>10} | {ratio:>6} |")
        };
        line(["", "Tractable", "baseline", "ratio"])?;
        line([&"-".repeat(30), "---------:", "---------:", "-----:"])?;
        let mut row = |name: &str, values: [Option<f64>; 2], show: fn(f64) -> String| {
            let [ours, theirs] = values.map(|value| value.map(show).unwrap_or_default());
            let ratio = values[0].zip(values[1]).filter(|pair| pair.1 > 0.0);
            let ratio = ratio.map(|(a, b)| format!("{:.2}", a / b)).unwrap_or_default();
            if values == [None; 2] { Ok(()) } else { line([name, &ours, &theirs, &ratio]) }
        };
        let whole = [ours.reading, ours.operating_point, ours.transient].into_iter().sum();
        row("reading", [ours.reading, None], time)?;
        row("analysis", [ours.analysis, theirs.analysis], time)?;
        row("operating point", [ours.operating_point, None], time)?;
        row("transient", [ours.transient, theirs.transient], time)?;
        row("from file to waveforms", [whole, theirs.transient], time)?;
        row("one factorization", [ours.factorization, theirs.factorization], time)?;
        row("one solve", [ours.solve, theirs.solve], time)?;
        row("peak memory after analysis", [ours.analysis_memory, theirs.analysis_memory], memory)?;
        row(
            "peak memory after transient",
            [ours.transient_memory, theirs.transient_memory],
            memory,
        )?;
        for (k, name) in ["steps", "rejected steps", "factorizations", "solves"].iter().enumerate()
        {
            let counts = [ours, theirs].map(|run| run.counters.map(|counters| counters[k] as f64));
            row(name, counts, |count| count.to_string())?;
        }
        if let Some((difference, swing)) = self.difference.zip(self.swing) {
            writeln!(
                f,
                "\nThe waveforms differ by at most {difference:.1e}, in a swing of {swing:.1e}."
            )?;
        }
        for (name, run) in [("Tractable", ours), ("The baseline", theirs)] {
            if let Some(failure) = &run.failure {
                writeln!(f, "\n{name} stopped: {failure}")?;
            }
        }
        Ok(())
    }
}

fn time(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

fn memory(bytes: f64) -> String {
    format!("{:.0} MB", bytes / 1e6)
}
