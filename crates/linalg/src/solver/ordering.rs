//! Orders of elimination that reduce fill.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::NONE;
use super::lists::Lists;
use crate::FactorError;

/// The approximate minimum degree order (Amestoy, Davis and Duff 1996) of the graph that joins
/// each node to those in its list. Nodes of very high degree come last and cost no time.
pub(super) fn minimum_degree(graph: &Lists) -> Result<Vec<u32>, FactorError> {
    let (n, edges) = (graph.len(), graph.items.len());
    if n <= 2 || edges == 0 {
        return Ok((0..n as u32).collect());
    }
    // Each edge once, in the sorted column of its higher end.
    let upward = Lists::grouped(n, graph.pairs().map(|(a, b)| (a.min(b), a.max(b))));
    let upper = Lists::grouped(n, upward.pairs().map(|(low, high)| (high, low)));
    let (mut starts, mut rows) = (vec![0], Vec::with_capacity(edges));
    for j in 0..n {
        let distinct = upper.get(j).chunk_by(|a, b| a == b).map(|run| run[0]);
        rows.extend(distinct.filter(|&i| i as usize != j));
        starts.push(u32::try_from(rows.len()).map_err(|_| FactorError::OutOfMemory)?);
    }
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
    let mut buffer = MemBuffer::try_new(amd::order_scratch::<u32>(n, rows.len()))
        .map_err(|_| FactorError::OutOfMemory)?;
    let (mut order, mut inverse) = (vec![NONE; n], vec![NONE; n]);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), MemStack::new(&mut buffer))
        .map_err(|_| FactorError::OutOfMemory)?;
    Ok(order)
}
