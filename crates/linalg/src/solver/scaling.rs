//! Row and column scaling by powers of two, which adds no rounding error.

use super::lists::Lists;
use crate::SparseMatrix;

/// Each sweep halves the exponent of every row and column maximum, and exponents have 11 bits.
const SWEEPS: usize = 12;

/// The exponents of scales that bring the largest entry of every row and column near 1.
pub(super) struct Equilibration {
    pub rows: Vec<i32>,
    pub columns: Vec<i32>,
}

impl Equilibration {
    /// Treats rows and columns alike, and changes little in a matrix that is scaled well.
    pub fn new(matrix: &SparseMatrix) -> Self {
        Self::from_start(matrix, vec![0; matrix.rows()], vec![0; matrix.columns()])
    }

    /// Hardly depends on how the matrix was scaled before, and costs more.
    ///
    /// Maxima alone leave many scalings open. This one starts from sweeps towards the least
    /// squares of the logarithms (Curtis and Reid 1972), which have only one.
    pub fn regardless_of_units(matrix: &SparseMatrix) -> Self {
        let (mut rows, mut columns) = (vec![0.0f32; matrix.rows()], vec![0.0; matrix.columns()]);
        // Each sweep needs only the pattern, and the sums and counts of the exponents.
        let (mut pattern, mut row_sums, mut column_sums) =
            (Lists::new(), vec![(0.0, 0.0); matrix.rows()], vec![(0.0, 0.0); matrix.columns()]);
        for (j, sum) in column_sums.iter_mut().enumerate() {
            for (i, value) in matrix.column(j).filter(|entry| entry.1 != 0.0) {
                for sum in [&mut *sum, &mut row_sums[i]] {
                    *sum = (sum.0 + exponent(value) as f32, sum.1 + 1.0f32);
                }
                pattern.items.push(i as u32);
            }
            pattern.close();
        }
        let mut received = vec![0.0; matrix.rows()];
        for _ in 0..SWEEPS {
            for (j, (scale, (sum, count))) in columns.iter_mut().zip(&column_sums).enumerate() {
                let given: f32 = pattern.get(j).iter().map(|&i| rows[i as usize]).sum();
                *scale = -(sum + given) / count.max(1.0);
                pattern.get(j).iter().for_each(|&i| received[i as usize] += *scale);
            }
            for ((scale, (sum, count)), received) in
                rows.iter_mut().zip(&row_sums).zip(&mut received)
            {
                *scale = -(sum + std::mem::take(received)) / count.max(1.0);
            }
        }
        let whole = |scales: Vec<f32>| scales.into_iter().map(|scale| scale as i32).collect();
        Self::from_start(matrix, whole(rows), whole(columns))
    }

    /// The iteration of Ruiz (2001), on exponents.
    fn from_start(matrix: &SparseMatrix, mut rows: Vec<i32>, mut columns: Vec<i32>) -> Self {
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
