//! Curves of any length in bounded memory.

/// The number of strips of time, about one for each pixel of a plot.
const STRIPS: usize = 1000;

/// A curve that keeps the first, last, lowest and highest point of each strip of time, and so
/// draws the same pixels as the whole (Jugel, Jerzak, Hackenbroich and Markl 2014).
#[derive(Default)]
pub(super) struct Thinned {
    points: Vec<(f64, f64)>,
    /// How many the last thinning left. Times out of order leave many.
    kept: usize,
}

impl Thinned {
    /// Adds a point, unless it has no place on a plot.
    pub fn push(&mut self, t: f64, value: f64) {
        if t.is_finite() && value.is_finite() {
            self.points.push((t, value));
        }
        if self.points.len() >= (16 * STRIPS).max(2 * self.kept) {
            self.thin();
        }
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.points
    }

    pub fn thin(&mut self) {
        if self.points.len() <= 4 * STRIPS {
            return;
        }
        let (start, end) = (self.points[0].0, self.points[self.points.len() - 1].0);
        let strip = |t: f64| ((t - start) / (end - start) * STRIPS as f64) as usize;
        let kept = self.points.chunk_by(|a, b| strip(a.0) == strip(b.0)).flat_map(|points| {
            let by_value = |a: &usize, b: &usize| points[*a].1.total_cmp(&points[*b].1);
            let extremes = [(0..points.len()).min_by(by_value), (0..points.len()).max_by(by_value)];
            let mut kept: Vec<_> =
                extremes.into_iter().flatten().chain([0, points.len() - 1]).collect();
            kept.sort_unstable();
            kept.dedup();
            kept.into_iter().map(|k| points[k])
        });
        self.points = kept.collect();
        self.kept = self.points.len();
    }
}
