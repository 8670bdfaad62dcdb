//! The plot of each level's rank margin over time.

use std::path::Path;

use tractable::chain::Structure;
use tractable::formats::CurveFormat;
use tractable::linalg::Tracked;

use crate::Failure;
use crate::curves::CurveFile;

const TITLE: &str = "Rank margins: log10 of the smallest pivot, relative to its terms";

/// Draws samples, each a time with its findings and the ranks that hold around it.
pub fn plot(path: &Path, samples: &[(f64, &Structure, &[usize])]) -> Result<(), Failure> {
    let levels = samples.iter().map(|sample| sample.2.len()).max().unwrap_or(0);
    let names = (0..levels).map(|level| format!("level {level}"));
    let names: Vec<_> = names.chain(["counts as zero".to_owned()]).collect();
    let mut writer = CurveFile::create(path, CurveFormat::Svg, TITLE, &names)?;
    for &(t, structure, usual) in samples {
        let ranks = structure.ranks();
        let lost = ranks.iter().zip(usual).position(|(rank, usual)| rank != usual);
        let lost = lost.or(structure.critical_level()).unwrap_or(usize::MAX);
        let margin = |level: usize| match structure.margins().get(level) {
            Some(margin) if level < lost => margin.smallest_pivot,
            // A pivot that has vanished is no longer among the pivots.
            Some(_) if level == lost => Tracked::NEGLIGIBLE,
            _ => f64::NAN,
        };
        let row: Vec<_> =
            (0..levels).map(margin).chain([Tracked::NEGLIGIBLE]).map(f64::log10).collect();
        writer.write_row(t, &row)?;
    }
    writer.finish()
}
