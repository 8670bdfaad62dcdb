//! The inherent differential equation of a system of any index, tabulated along the interval.
//!
//! The consistent values are `p + im P`, with `P` an orthogonal projector and `P p = 0`. On them,
//! `x' = F x + g` with `F = F P`. A condition `Hᵀ x = δ` with `H = P H` is carried along by
//! `H' = L H` and `δ' = Hᵀ r`, where `L = (I - P) F - Fᵀ P` and `r = Fᵀ p + P g`. None of these
//! depends on a basis, so they are as smooth as the system and can be interpolated.

use rayon::prelude::*;
use tractable_decouple::{SolutionSpace, StartOptions, consistent_restart};
use tractable_linalg::{DenseMatrix, Operator, Patch, Piecewise};
use tractable_model::{Dae, Equations, Path, Piece, Point, Scratch};

use crate::TransferError;
use crate::condition::Separated;
use crate::corners::{MOST_PIECES, corners, piece_between};
use crate::vectors::{add, inner_with, largest, matrix, norm, orthonormalize};

const POINTS: usize = 21;
/// The first patches, so that a narrow pulse meets a sample.
const FIRST_PATCHES: usize = 8;
const MOST_NUMBERS: usize = 200_000_000;

/// The share of an entry to which it is resolved, and the share of its matrix that is rounding.
const RESOLUTION: f64 = 1e-13;
const NOISE: f64 = 1e-14;

/// The coefficients at one time, in scaled unknowns.
pub struct Coefficients {
    pub projector: DenseMatrix,
    pub generator: DenseMatrix,
    pub offset: Vec<f64>,
    pub source: Vec<f64>,
}

impl Coefficients {
    pub fn unpack(order: usize, values: &[f64]) -> Self {
        let (matrices, vectors) = values.split_at(2 * order * order);
        Self {
            projector: matrix(order, order, matrices),
            generator: matrix(order, order, &matrices[order * order..]),
            offset: vectors[..order].to_vec(),
            source: vectors[order..].to_vec(),
        }
    }
}

/// The affine map `x ↦ matrix x + offset` from the values before a corner to those after it.
pub struct Jump {
    pub matrix: DenseMatrix,
    pub offset: Vec<f64>,
}

pub struct Inherent {
    /// The unit of each unknown.
    pub scales: Vec<f64>,
    pub freedom: usize,
    /// The packed coefficients between corners, in rising time.
    pub segments: Vec<Piecewise>,
    pub jumps: Vec<Jump>,
    /// About the largest norm of `L` in each segment.
    pub speeds: Vec<f64>,
    /// About the size of what the right side adds to a solution.
    pub forcing: f64,
}

impl Inherent {
    pub fn new(
        problem: &Separated,
        ends: [f64; 2],
        freedom: usize,
        scales: Vec<f64>,
    ) -> Result<Self, TransferError> {
        let (system, length) = (&problem.system, ends[1] - ends[0]);
        let corners = corners(system, ends)?;
        let sampler = Sampler { system, length, freedom, scales };
        let segments: Vec<_> = corners
            .windows(2)
            .map(|ends| sampler.tabulate([ends[0], ends[1]]))
            .collect::<Result<_, _>>()?;
        let jumps =
            corners.windows(3).map(|times| sampler.jump(times)).collect::<Result<_, _>>()?;

        let samples =
            segments.iter().flat_map(|segment| &segment.patches).flat_map(|patch| &patch.samples);
        let response = |sample: &Vec<f64>| {
            let at = Coefficients::unpack(system.order(), sample);
            norm(&at.source) / at.generator.max_abs().max(1.0 / length)
        };
        let forcing = samples.map(response).fold(0.0, f64::max);
        let speeds = segments.iter().map(|segment| speed(segment, system.order())).collect();
        Ok(Self { scales: sampler.scales, freedom, segments, jumps, speeds, forcing })
    }

    pub fn order(&self) -> usize {
        self.scales.len()
    }

    pub fn at(&self, t: f64) -> Coefficients {
        let later = self.segments.partition_point(|segment| segment.patches[0].ends[0] <= t);
        self.within(later.saturating_sub(1), t)
    }

    pub fn within(&self, segment: usize, t: f64) -> Coefficients {
        Coefficients::unpack(self.order(), &self.segments[segment].at(t))
    }

    pub fn ends_of(&self, segment: usize) -> [f64; 2] {
        let patches = &self.segments[segment].patches;
        [patches[0].ends[0], patches[patches.len() - 1].ends[1]]
    }
}

/// The largest norm of `L`, by power iteration.
fn speed(segment: &Piecewise, order: usize) -> f64 {
    let speed = |sample: &Vec<f64>| {
        let generator = Coefficients::unpack(order, sample).generator;
        let mut x: Vec<_> = (0..order).map(|j| (1.0 + (j * j) as f64).sin()).collect();
        for _ in 0..8 {
            let length = norm(&x).max(f64::MIN_POSITIVE);
            x.iter_mut().for_each(|x| *x /= length);
            x = inner_with(&generator, &generator.apply(&x));
        }
        norm(&x).sqrt()
    };
    let patches = segment.patches.iter();
    patches
        .flat_map(|patch| patch.samples.iter().step_by(POINTS / 2))
        .map(speed)
        .fold(0.0, f64::max)
}

struct Sampler<'a> {
    system: &'a Equations,
    length: f64,
    freedom: usize,
    scales: Vec<f64>,
}

impl Sampler<'_> {
    fn space(&self, t: f64, piece: &Piece) -> Result<SolutionSpace, TransferError> {
        let origin = DenseMatrix::zeros(self.system.order(), 0);
        let space = SolutionSpace::new(self.system, Path::new(t, &origin).on(piece), self.length)?;
        if space.basis.columns() == self.freedom {
            Ok(space)
        } else {
            Err(TransferError::Critical { t })
        }
    }

    fn scaled(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.scales).map(|(x, scale)| x / scale).collect()
    }

    fn packed(&self, t: f64, piece: &Piece) -> Result<Vec<f64>, TransferError> {
        let (space, order) = (self.space(t, piece)?, self.scales.len());
        let scaled = |m: &DenseMatrix| {
            DenseMatrix::from_fn(order, self.freedom, |j, k| m[(j, k)] / self.scales[j])
        };
        let (mut basis, mut slopes) = (scaled(&space.basis), scaled(&space.basis_slopes));
        orthonormalize(&mut basis, &mut slopes);
        let (projector, rates) = (&basis * &basis.transpose(), &slopes * &basis.transpose());
        let inside = &projector * &rates;
        let generator = &(&rates - &inside) - &inside.transpose();

        let (mut offset, mut slope) =
            (self.scaled(&space.offset), self.scaled(&space.offset_slope));
        add(-1.0, &rates.apply(&offset), &mut slope);
        add(-1.0, &projector.apply(&offset), &mut offset);
        let mut source = inner_with(&rates, &offset);
        add(1.0, &projector.apply(&slope), &mut source);
        let packed = [projector.values(), generator.values(), &offset, &source].concat();
        if packed.iter().all(|value| value.is_finite()) {
            Ok(packed)
        } else {
            Err(TransferError::Rough { t })
        }
    }

    /// Halves patches until their last Chebyshev coefficients are negligible, or only rounding.
    fn tabulate(&self, ends: [f64; 2]) -> Result<Piecewise, TransferError> {
        let piece = piece_between(self.system, &ends);
        let count = (FIRST_PATCHES as f64 * (ends[1] - ends[0]) / self.length).ceil() as usize;
        let time = |k| {
            if k == count {
                ends[1]
            } else {
                ends[0] + (ends[1] - ends[0]) * k as f64 / count as f64
            }
        };
        let mut open: Vec<_> =
            (0..count).map(|k| ([time(k), time(k + 1)], f64::INFINITY)).collect();
        let order = self.scales.len();
        let (mut done, mut peaks) = (Vec::new(), vec![0.0; 2 * order * (order + 1)]);
        while !open.is_empty() {
            let sample =
                |&(ends, _): &(_, f64)| Patch::sample(ends, POINTS, |t| self.packed(t, &piece));
            let patches: Vec<_> = open.par_iter().map(sample).collect::<Result<_, _>>()?;
            // Peaks from the first round alone, so that a pole cannot excuse itself.
            for sample in
                patches.iter().flat_map(|patch| &patch.samples).filter(|_| open[0].1.is_infinite())
            {
                peaks
                    .iter_mut()
                    .zip(sample)
                    .for_each(|(peak, value)| *peak = value.abs().max(*peak));
            }
            for (patch, (_, before)) in patches.into_iter().zip(std::mem::take(&mut open)) {
                let ([from, to], (excess, share)) = (patch.ends, self.roughness(&patch, &peaks));
                let middle = 0.5 * (from + to);
                let is_least = to - from <= 1e-12 * largest(&ends).max(self.length);
                // A root such as sqrt(t) is never resolved, but unlike a pole it stops mattering.
                if excess <= 1.0
                    || (share <= 1e-9 && excess > 0.25 * before)
                    || (is_least && share <= 1e-5)
                {
                    done.push(patch);
                } else if !is_least
                    && done.len() + open.len()
                        < MOST_PIECES.min(MOST_NUMBERS / (POINTS * peaks.len()))
                {
                    open.extend([([from, middle], excess), ([middle, to], excess)]);
                } else {
                    return Err(TransferError::Rough { t: middle });
                }
            }
        }
        done.sort_by(|a, b| a.ends[0].total_cmp(&b.ends[0]));
        Ok(done.into())
    }

    /// The largest tail as a multiple of what is allowed, and as a share of its matrix or vector.
    fn roughness(&self, patch: &Patch, peaks: &[f64]) -> (f64, f64) {
        let mut peaks = peaks.to_vec();
        for sample in &patch.samples {
            peaks.iter_mut().zip(sample).for_each(|(peak, value)| *peak = value.abs().max(*peak));
        }
        let (order, tails) = (self.scales.len(), patch.tails());
        let all = Coefficients::unpack(order, &peaks);
        let rate = all.generator.max_abs().max(1.0 / self.length);
        let size = largest(&all.offset).max(largest(&all.source) / rate).max(f64::MIN_POSITIVE);
        let blocks =
            [(order * order, 1.0), (order * order, rate), (order, size), (order, size * rate)];
        let sizes = blocks.into_iter().flat_map(|(count, size)| std::iter::repeat_n(size, count));
        tails.iter().zip(&peaks).zip(sizes).fold(
            (0.0, 0.0),
            |(excess, share): (f64, f64), ((tail, peak), size)| {
                (excess.max(tail / (RESOLUTION * peak + NOISE * size)), share.max(tail / size))
            },
        )
    }

    /// The jump at the middle one of three corners, as an integration would make it.
    fn jump(&self, times: &[f64]) -> Result<Jump, TransferError> {
        let (t, before, order) = (times[1], piece_between(self.system, times), self.scales.len());
        let at = Coefficients::unpack(order, &self.packed(t, &before)?);
        let mut charges = vec![0.0; self.system.jacobian_patterns().of_charges.rows()];
        let mut cross = |x: &[f64]| {
            let x: Vec<_> = x.iter().zip(&self.scales).map(|(x, scale)| x * scale).collect();
            self.system.charges_into(
                Point::new(t, &x, &[]).on(&before),
                &mut charges,
                &mut Scratch::default(),
            );
            let mut options = StartOptions::default().with_guess(x);
            (options.piece, options.time_scale) =
                (piece_between(self.system, &times[1..]), self.length);
            consistent_restart(self.system, t, &charges, &options)
                .map(|point| self.scaled(&point.values))
        };
        let offset = cross(&at.offset)?;
        let size = norm(&offset).max(norm(&at.offset)).max(1.0);
        let mut matrix = at.projector;
        for j in 0..order {
            let mut x = at.offset.clone();
            add(size, matrix.column(j), &mut x);
            let images = cross(&x)?.into_iter().zip(&offset);
            matrix
                .column_mut(j)
                .iter_mut()
                .zip(images)
                .for_each(|(entry, (x, base))| *entry = (x - base) / size);
        }
        Ok(Jump { matrix, offset })
    }
}
