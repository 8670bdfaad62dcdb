//! The smooth pieces of a linear system.

use tractable_model::{Dae, Equations, Piece, Point, Scratch};

use crate::TransferError;
use crate::vectors::largest;

pub const MOST_PIECES: usize = 100_000;

/// Switches that change and change back between two of so many times are missed.
const LOOKS: usize = 4096;

/// The ends, and between them the times at which a source has a corner or a switch changes, in a
/// linear system.
///
/// # Errors
/// If there are more than 100,000.
pub fn corners(system: &Equations, ends: [f64; 2]) -> Result<Vec<f64>, TransferError> {
    let (mut corners, margin) = (vec![ends[0]], 64.0 * f64::EPSILON * largest(&ends));
    let (first, last) = (ends[0] + margin, ends[1] - margin);
    let mut t = first;
    while let Some(corner) = system.next_corner(t, last) {
        corners.push(corner);
        t = corner + margin;
        if corners.len() > MOST_PIECES {
            return Err(TransferError::Rough { t });
        }
    }

    let mut from = first;
    for k in (1..=LOOKS).filter(|_| system.switch_count() > 0) {
        let until = first + (last - first) * k as f64 / LOOKS as f64;
        while from < until && switches(system, from) != switches(system, until) {
            let (before, mut after) = (switches(system, from), until);
            while after - from > margin / 16.0 {
                let middle = 0.5 * (from + after);
                *(if switches(system, middle) == before { &mut from } else { &mut after }) = middle;
            }
            corners.push(after);
            from = after + margin;
            if corners.len() > MOST_PIECES {
                return Err(TransferError::Rough { t: after });
            }
        }
        from = from.max(until);
    }
    corners.sort_by(f64::total_cmp);
    corners.dedup_by(|later, earlier| *later - *earlier < margin);
    corners.push(ends[1]);
    Ok(corners)
}

/// A linear system's piece around a time that is no corner.
pub fn piece_at(system: &Equations, t: f64) -> Piece {
    let mut piece = Piece::default();
    (piece.within, piece.switches) = (Some(t), switches(system, t));
    piece
}

fn switches(system: &Equations, t: f64) -> Vec<f64> {
    let zeros = vec![0.0; system.order()];
    let rates = vec![0.0; system.jacobian_patterns().of_charges.rows()];
    let mut values = vec![0.0; system.switch_count()];
    system.switches_into(Point::new(t, &zeros, &rates), &mut values, &mut Scratch::default());
    values
}
