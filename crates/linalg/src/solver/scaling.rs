//! Row and column scaling by powers of two, which adds no rounding error.

use crate::SparseMatrix;

/// Each sweep halves the exponent of every row and column maximum, and exponents have 11 bits.
const SWEEPS: usize = 12;

/// The exponents of scales that bring the largest entry of every row and column near 1.
pub(super) struct Equilibration {
    pub rows: Vec<i32>,
    pub columns: Vec<i32>,
}

impl Equilibration {
    /// The iteration of Ruiz (2001), on exponents. It treats rows and columns alike.
    pub fn new(matrix: &SparseMatrix) -> Self {
        let (mut rows, mut columns) = (vec![0; matrix.rows()], vec![0; matrix.columns()]);
        let mut row_peaks = vec![i32::MIN; matrix.rows()];
        for _ in 0..SWEEPS {
            let mut settled = true;
            let mut correct = |scale: &mut i32, peak: i32| {
                if peak != i32::MIN {
                    *scale -= peak / 2;
                    settled &= peak.abs() <= 3;
                }
            };
            for (j, scale) in columns.iter_mut().enumerate() {
                let mut peak = i32::MIN;
                for (i, value) in matrix.column(j).filter(|entry| entry.1 != 0.0) {
                    let size = exponent(value) + rows[i] + *scale;
                    peak = peak.max(size);
                    row_peaks[i] = row_peaks[i].max(size);
                }
                correct(scale, peak);
            }
            for (scale, peak) in rows.iter_mut().zip(&mut row_peaks) {
                correct(scale, std::mem::replace(peak, i32::MIN));
            }
            if settled {
                break;
            }
        }
        Self { rows, columns }
    }
}

/// `floor(log2 |value|)`; -1023 for zero and subnormal numbers.
#[inline]
pub(super) fn exponent(value: f64) -> i32 {
    ((value.to_bits() >> 52) & 0x7ff) as i32 - 1023
}

/// `2^exponent`, or the nearest power of two that is a normal number.
#[inline]
pub(super) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}
