//! Arguments that make no sense are refused by name.

use std::sync::Arc;

use tractable_chain::Chain;
use tractable_linalg::Complex64;
use tractable_model::{Equations, Real};
use tractable_problems::refusals::{NOT_FINITE, NOT_POSITIVE, assert_refused};
use tractable_stability::{Cycle, Equilibrium, Floquet, Multipliers, Options, Selection, Spectrum};

fn decay(order: usize) -> Equations {
    Equations::implicit(order, |_, rates, x| (0..order).map(|j| rates[j] + x[j]).collect()).unwrap()
}

fn chain() -> Chain {
    Chain::new(decay(2).to_linear_system().unwrap().pencil())
}

#[test]
fn options_of_every_entry_point() {
    let usual = Options::default;
    let mut cases = Vec::from(NOT_POSITIVE.map(|bad| (usual().with_rtol(bad), "rtol")));
    for bad in NOT_FINITE {
        let mut late = usual();
        late.start = bad;
        let near = Selection::Near(Complex64::new(0.0, bad), 1);
        cases.extend([(late, "the start time"), (usual().with_selection(near), "the shift")]);
    }
    cases.extend(
        [0, usize::MAX]
            .map(|count| (usual().with_selection(Selection::Rightmost(count)), "the count")),
    );
    for (options, cause) in cases {
        assert_refused(Spectrum::new(&chain(), &options), cause);
        assert_refused(Equilibrium::new(&decay(2), &options), cause);
        assert_refused(Floquet::new(&decay(2), 1.0, &options), cause);
        assert_refused(Cycle::new(Arc::new(decay(2)), 1.0, &options), cause);
    }
}

#[test]
fn starts_of_a_search() {
    let usual = Options::default;
    let small = |sizes: &[f64]| {
        let mut options = usual();
        options.small_sizes = Some(sizes.into());
        (options, "the small sizes")
    };
    for (options, cause) in [
        (usual().with_guess([]), "the guess"),
        (usual().with_guess([0.0, f64::NAN]), "the guess"),
        (usual().with_fixed([(usize::MAX, 1.0)]), "the guess"),
        (usual().with_fixed([(0, f64::INFINITY)]), "the guess"),
        small(&[1.0]),
        small(&[1.0, -1.0]),
    ] {
        assert_refused(Equilibrium::new(&decay(2), &options), cause);
        assert_refused(Cycle::new(Arc::new(decay(2)), 1.0, &options), cause);
    }
}

#[test]
fn periods_and_sizes() {
    let usual = Options::default();
    let spectrum = Spectrum::new(&chain(), &usual).unwrap();
    for period in NOT_POSITIVE.into_iter().chain([5e-324, f64::MAX]) {
        assert_refused(Multipliers::of_constant(&spectrum, period), "the period");
        assert_refused(Floquet::new(&decay(2), period, &usual), "the period");
        assert_refused(Cycle::new(Arc::new(decay(2)), period, &usual), "the period");
    }
    assert_refused(Floquet::new(&decay(2001), 1.0, &usual), "2001 unknowns are too many");
    assert_refused(Cycle::new(Arc::new(decay(2001)), 1.0, &usual), "2001 unknowns are too many");
}

#[test]
fn times_that_are_not_finite() {
    let usual = Options::default();
    let transformation = Floquet::new(&decay(2), 0.5, &usual).unwrap().transformation().unwrap();
    let forced = Equations::implicit(1, |t, rates, x| vec![rates[0] + x[0] - t.sin()]).unwrap();
    let cycle = Cycle::new(Arc::new(forced), std::f64::consts::TAU, &usual).unwrap();
    for t in NOT_FINITE {
        assert_refused(transformation.at(t), "the time");
        assert_eq!(cycle.at(t), None);
    }
    assert_refused(transformation.at(f64::MAX), "the time");
}
