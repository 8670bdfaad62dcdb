//! Large circuits whose index is known by construction.

use std::fmt;
use std::io::{self, Write};

use fastrand::Rng;

/// A family of circuits, at one size. The same value always gives the same netlist.
#[derive(Clone, Copy, Debug)]
pub enum Generated {
    /// A power grid of index 1, or of index 2 with planted loops (`CX…`) and cutsets (`LX…`).
    Grid {
        /// The number of nodes along a side.
        side: usize,
        /// 1 or 2.
        index: usize,
    },
    /// A lossy supply line of index 1, with three unknowns for each section.
    Ladder {
        /// The number of RLC sections.
        sections: usize,
    },
    /// A chain of CMOS inverters that a clock drives.
    Inverters {
        /// Their number.
        stages: usize,
    },
}

impl Generated {
    /// The netlist.
    pub fn text(self) -> String {
        let mut text = Vec::new();
        self.write(&mut text).expect("a vector takes any text");
        String::from_utf8_lossy(&text).into()
    }

    /// Writes the netlist.
    pub fn write(self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{self}")?;
        let mut rng = Rng::with_seed(1989);
        let probes = match self {
            Self::Grid { side, index } => grid(out, &mut rng, side, index == 2)?,
            Self::Ladder { sections } => ladder(out, &mut rng, sections)?,
            Self::Inverters { stages } => return inverters(out, stages),
        };
        let probes: Vec<String> = probes.iter().map(|node| format!("v(n{node})")).collect();
        writeln!(out, ".tran 10p 10n\n.print tran {}\n.end", probes.join(" "))
    }
}

impl fmt::Display for Generated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Grid { side, index } => write!(f, "grid-{side}-index{index}"),
            Self::Ladder { sections } => write!(f, "ladder-{sections}"),
            Self::Inverters { stages } => write!(f, "inverters-{stages}"),
        }
    }
}

/// A mesh that bumps feed through their inductance, with decoupling and switching loads.
/// Returns the nodes to print, half of them under loads.
fn grid(out: &mut impl Write, rng: &mut Rng, side: usize, planted: bool) -> io::Result<Vec<usize>> {
    let (mut bumps, mut loads) = (0, Vec::new());
    for k in 0..side * side {
        let (row, column) = (k / side, k % side);
        for (name, next, inside) in
            [('E', k + 1, column + 1 < side), ('S', k + side, row + 1 < side)]
        {
            if inside {
                writeln!(out, "R{name}{k} n{k} n{next} {}m", rng.u32(80..700))?;
                if rng.u32(..16) == 0 {
                    writeln!(out, "C{name}{k} n{k} n{next} {}f", rng.u32(2..60))?;
                }
            }
        }
        if rng.u32(..3) == 0 {
            writeln!(out, "CG{k} n{k} 0 {}p", rng.u32(30..180))?;
        }
        if row % 18 == 1 && column % 18 == 1 {
            writeln!(out, "VB{k} s{k} 0 1.2\nLB{k} s{k} b{k} 800p\nRB{k} b{k} n{k} 200m")?;
            if planted && bumps % 3 == 0 {
                writeln!(out, "CX{k} s{k} 0 5p")?;
            }
            bumps += 1;
        }
        if rng.u32(..5) == 0 {
            let behind_inductor = planted && loads.len() % 64 == 0;
            if behind_inductor {
                writeln!(out, "LX{k} n{k} x{k} 50p")?;
            }
            writeln!(out, "IG{k} {}{k} 0 {}", if behind_inductor { 'x' } else { 'n' }, load(rng))?;
            loads.push(k);
        }
    }
    let anywhere = (0..8).map(|k| k * (side * side - 1) / 7);
    let loaded = loads.iter().copied().step_by(loads.len().div_ceil(8).max(1));
    let mut nodes: Vec<usize> = anywhere.chain(loaded).collect();
    nodes.sort_unstable();
    nodes.dedup();
    Ok(nodes)
}

/// A line with loads and supply taps all along it, so that no stretch is at rest.
fn ladder(out: &mut impl Write, rng: &mut Rng, sections: usize) -> io::Result<Vec<usize>> {
    writeln!(out, "VIN in 0 PULSE(1.2 1.3 500p 200p 200p 2n 5n)\nRIN in n0 2")?;
    for k in 1..=sections {
        writeln!(out, "RS{k} n{} m{k} {}m", k - 1, rng.u32(100..400))?;
        writeln!(out, "LS{k} m{k} n{k} {}p", rng.u32(200..600))?;
        writeln!(out, "CS{k} n{k} 0 {}p", rng.u32(40..120))?;
        if k % 10 == 0 {
            writeln!(out, "IS{k} n{k} 0 {}", load(rng))?;
        }
        if k % 100 == 0 {
            writeln!(out, "VT{k} t{k} 0 1.2\nRT{k} t{k} n{k} 1")?;
        }
    }
    Ok(vec![1, sections.div_ceil(3), sections.div_ceil(2), sections])
}

/// Level-1 transistors, with time for the first edge to pass all stages.
fn inverters(out: &mut impl Write, stages: usize) -> io::Result<()> {
    writeln!(out, ".model n nmos level=1 vto=0.7 kp=110u lambda=0.04 cgso=0.3n cgdo=0.3n")?;
    writeln!(out, ".model p pmos level=1 vto=-0.7 kp=50u lambda=0.05 cgso=0.3n cgdo=0.3n")?;
    writeln!(out, "VDD vdd 0 3.3\nVIN n0 0 PULSE(0 3.3 0.5n 0.2n 0.2n 3.8n 8n)")?;
    for k in 1..=stages {
        writeln!(
            out,
            "MP{k} n{k} n{0} vdd vdd p w=4u l=1u\nMN{k} n{k} n{0} 0 0 n w=2u l=1u\nC{k} n{k} 0 20f",
            k - 1
        )?;
    }
    let probes: Vec<_> = (1..=10).map(|k| format!("v(n{})", (k * stages).div_ceil(10))).collect();
    writeln!(out, ".tran {0}p {0}n\n.print tran {1}\n.end", stages.div_ceil(8), probes.join(" "))
}

/// A gate that switches at one of 16 phases of the clock.
fn load(rng: &mut Rng) -> String {
    format!("PULSE(10u {}u {}p 120p 120p 60p 2.5n)", rng.u32(500..25_000), 60 * rng.u32(..16))
}

#[cfg(test)]
mod tests {
    use tractable::circuit::Circuit;

    use super::*;

    #[test]
    fn circuits_have_the_index_and_the_culprits_that_were_planted() {
        for (generated, index) in [
            (Generated::Grid { side: 24, index: 1 }, 1),
            (Generated::Grid { side: 24, index: 2 }, 2),
            (Generated::Ladder { sections: 120 }, 1),
        ] {
            let text = generated.text();
            let planted =
                text.lines().filter(|line| line.starts_with("CX") || line.starts_with("LX"));
            let analysis = Circuit::parse(&text).unwrap().analyze();
            assert_eq!(analysis.index(), Some(index), "{generated}");
            assert_eq!(analysis.culprits().len(), planted.count(), "{generated}");
        }
    }
}
