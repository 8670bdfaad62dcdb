//! Comparing waveforms, for the `compare` chore and for the tests on public netlists.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// The share of the span by which an edge may come early or late.
pub const EDGE_SHIFT: f64 = 2e-4;

/// Named curves on common times.
#[derive(Clone, Debug, Default)]
pub struct Waveforms {
    /// The times, which rise.
    pub times: Vec<f64>,
    /// The curves, by their names in lower case and without blanks.
    pub curves: BTreeMap<String, Vec<f64>>,
}

/// How far two curves are apart, as shares of the swing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deviation {
    /// At equal times.
    pub plain: f64,
    /// If edges may be shifted, and an oscillator's phase may drift.
    pub shifted: f64,
}

impl Waveforms {
    /// Reads a `.prn` file of Xyce.
    pub fn from_xyce(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path)?.to_lowercase();
        let mut lines = text.lines().filter(|line| !line.starts_with("end"));
        let mut names: Vec<String> = Vec::new();
        for word in lines.next().context("the file is empty")?.split_whitespace() {
            match names.last_mut().filter(|name| name.starts_with('{') && !name.ends_with('}')) {
                Some(open) => *open += word,
                None => names.push(word.into()),
            }
        }
        let numbers = lines
            .flat_map(str::split_whitespace)
            .map(str::parse)
            .collect::<Result<Vec<f64>, _>>()?;
        let column = |k: usize| numbers.iter().skip(k).step_by(names.len()).copied().collect();
        Ok(Self {
            times: column(1),
            curves: (2..names.len()).map(|k| (names[k].clone(), column(k))).collect(),
        })
    }

    /// Takes the JSON object of `tractable simulate` or `tractable init`.
    pub fn from_json(object: &serde_json::Value) -> Result<Self> {
        let numbers = |value: &serde_json::Value| {
            let list = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            list.iter().map(|number| number.as_f64().unwrap_or(f64::NAN)).collect()
        };
        let values = object["values"].as_object().context("there are no values")?;
        Ok(Self {
            times: numbers(&object["t"]),
            curves: values.iter().map(|(name, curve)| (name.clone(), numbers(curve))).collect(),
        })
    }

    /// These waveforms from the time `start` on.
    pub fn since(mut self, start: f64) -> Self {
        let count = self.times.partition_point(|&t| t < start);
        self.curves
            .values_mut()
            .chain([&mut self.times])
            .for_each(|list| drop(list.drain(..count)));
        self
    }

    /// How far the points of `samples` are from these curves, which must be dense enough to interpolate.
    /// An edge may come `reach` early or late.
    ///
    /// A curve that hardly moves counts as swinging by a thousandth of the largest value of its kind,
    /// and at least by a microvolt or a microampere. For an oscillator, each fiftieth of the span gets
    /// the phase that fits it best.
    pub fn deviations(
        &self,
        samples: &Self,
        reach: f64,
        is_oscillator: bool,
    ) -> Vec<(String, Deviation)> {
        let span = self.times[self.times.len() - 1] - self.times[0];
        let end = samples.times[samples.times.len() - 1];
        let deviation = |(name, sampled): (&String, &Vec<f64>)| {
            let curve = Curve { times: &self.times, values: self.curves.get(name)? };
            let alike = samples
                .curves
                .iter()
                .filter(|other| other.0[..1] == name[..1])
                .flat_map(|other| other.1);
            let [low, high] = range(sampled.iter().copied());
            let swing = (high - low).max(alike.fold(1e-6, |floor, x| (1e-3 * x.abs()).max(floor)));
            // At the very ends we give the limit from the right, and SPICE the one from the left.
            let points = samples.times.iter().copied().zip(sampled.iter().copied());
            let points: Vec<_> =
                points.filter(|point| (point.0 > 0.0 && point.0 < end) || span == 0.0).collect();
            let shifted = if is_oscillator {
                let stretches = points
                    .chunk_by(|a, b| (50.0 * a.0 / span).floor() == (50.0 * b.0 / span).floor());
                stretches
                    .map(|points| curve.miss_in_best_phase(points, 0.01 * span, reach))
                    .fold(0.0, f64::max)
            } else {
                curve.miss(&points, 0.0, reach)
            };
            Some((
                name.clone(),
                Deviation {
                    plain: curve.miss(&points, 0.0, 0.0) / swing,
                    shifted: shifted / swing,
                },
            ))
        };
        samples.curves.iter().filter_map(deviation).collect()
    }
}

struct Curve<'a> {
    times: &'a [f64],
    values: &'a [f64],
}

impl Curve<'_> {
    fn at(&self, t: f64) -> f64 {
        match self.times.partition_point(|&time| time <= t) {
            0 => self.values[0],
            k if k == self.times.len() => self.values[k - 1],
            k => {
                self.values[k - 1]
                    + (self.values[k] - self.values[k - 1]) * (t - self.times[k - 1])
                        / (self.times[k] - self.times[k - 1])
            }
        }
    }

    /// The largest distance of a point, moved by `delay`, from the values within `reach` of its time.
    fn miss(&self, points: &[(f64, f64)], delay: f64, reach: f64) -> f64 {
        let place = |t: f64| self.times.partition_point(|&time| time < t);
        let is_covered = |t: f64| {
            delay == 0.0
                || (self.times[0]..=self.times[self.times.len() - 1]).contains(&(t + delay))
        };
        let distance = |&(t, value): &(f64, f64)| {
            let (from, to) = (t + delay - reach, t + delay + reach);
            let [low, high] = range(
                self.values[place(from)..place(to)]
                    .iter()
                    .copied()
                    .chain([self.at(from), self.at(to)]),
            );
            if value.is_nan() || low > high {
                f64::INFINITY
            } else {
                (low - value).max(value - high)
            }
        };
        points.iter().filter(|point| is_covered(point.0)).map(distance).fold(0.0, f64::max)
    }

    fn miss_in_best_phase(&self, points: &[(f64, f64)], longest: f64, reach: f64) -> f64 {
        const TRIALS: i32 = 2000;
        let sample: Vec<_> = points.iter().step_by(points.len().div_ceil(100)).collect();
        let misfit = |delay: f64| {
            sample.iter().map(|(t, value)| (self.at(t + delay) - value).abs()).sum::<f64>()
        };
        let delays = (-TRIALS..=TRIALS).map(|k| longest * f64::from(k) / f64::from(TRIALS));
        let best = delays.map(|delay| (misfit(delay), delay)).min_by(|a, b| a.0.total_cmp(&b.0));
        self.miss(points, best.map_or(0.0, |best| best.1), reach)
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// The netlists at or under `path`, without the files that they include.
pub fn netlists(path: &Path) -> Result<Vec<PathBuf>> {
    if path.is_file() {
        return Ok(vec![path.into()]);
    }
    let entries = path.read_dir().with_context(|| format!("{} cannot be read", path.display()))?;
    let mut entries: Vec<_> = entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    entries.sort();
    let mut found = Vec::new();
    for entry in entries {
        let extension = entry.extension().and_then(|text| text.to_str()).unwrap_or_default();
        // PSpice keeps a schematic's elements in a `.net` file beside the netlist.
        if entry.is_dir()
            || (["cir", "sp", "net", "out", "pspice"].contains(&extension)
                && !entry.with_extension("cir.pspice").exists())
        {
            found.extend(netlists(&entry)?);
        }
    }
    Ok(found)
}

/// Xyce's waveforms for a netlist of its regression suite, if they are there.
pub fn xyce_output(netlist: &Path) -> Option<PathBuf> {
    let path =
        PathBuf::from(format!("{}.prn", netlist.to_str()?.replace("Netlists", "OutputData")));
    path.exists().then_some(path)
}
