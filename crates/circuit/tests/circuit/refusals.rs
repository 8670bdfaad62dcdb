//! Arguments that make no sense are refused by name.

use tractable_circuit::integrate::{Options, Output};
use tractable_circuit::{Circuit, Correction};
use tractable_problems::refusals::{NOT_FINITE, NOT_POSITIVE, assert_refused};

use crate::{circuit, netlist};

/// A linear and a nonlinear circuit, with three unknowns each.
fn circuits() -> [Circuit; 2] {
    ["R2 b 0 1", "D1 b 0 d | .model d D"]
        .map(|load| circuit(&format!("V1 a 0 SIN(0 1 1) | R1 a b 1 | C1 b 0 1 | {load}")))
}

#[test]
fn spans_and_options() {
    for own in circuits() {
        let prepare =
            |span, options: &Options| own.simulation(&own.analyze(), own.printed(), span, options);
        for span in NOT_POSITIVE.map(|end| 0.0..=end).into_iter().chain([1.0..=2.0, f64::NAN..=1.0])
        {
            assert_refused(prepare(span, &own.options()), "span must");
        }
        let refuses = |cause, change: &dyn Fn(&mut Options)| {
            let mut options = own.options();
            change(&mut options);
            assert_refused(
                prepare(0.0..=1.0, &options).and_then(|simulation| simulation.solve()),
                cause,
            );
        };
        for bad in NOT_POSITIVE {
            refuses("rtol", &|options| options.rtol = bad);
            refuses("step", &|options| options.max_step = Some(bad));
            refuses("output times", &|options| {
                options.output = Output::Every { first: 0.0, step: bad }
            });
        }
        for values in [vec![], vec![1.0; 4], vec![f64::NAN; 3]] {
            refuses("the guess", &|options| options.guess = Some(values.clone()));
            refuses("atols", &|options| options.atols = Some(values.clone()));
        }
        refuses("atol", &|options| options.atol = Some(-1.0));
        refuses("a fixed value", &|options| options.fixed = vec![(usize::MAX, 1.0)]);
        refuses("probes", &|options| options.probes = Some(Vec::new()));
        refuses("points", &|options| options.output = Output::Points(0));
        refuses("4 GB", &|options| options.output = Output::Points(900_000_000));
        assert_refused(own.simulate(), "no .tran card");
    }
}

#[test]
fn the_parts_of_another_circuit() {
    let [own, other] = circuits();
    let options = own.options();
    assert_refused(
        own.simulation(&other.analyze(), own.printed(), 0.0..=1.0, &options),
        "the analysis",
    );
    assert_refused(
        own.simulation(&own.analyze(), other.printed(), 0.0..=1.0, &options),
        "the outputs",
    );
}

#[test]
fn values_names_and_times() {
    for own in circuits() {
        for values in [&[][..], &[0.0; 4], &[f64::NAN; 3]] {
            assert_eq!(
                (own.residual_at_rest(values), own.overridden_conditions(values)),
                (None, None)
            );
        }
        assert!(NOT_POSITIVE.into_iter().all(|end| own.small_sizes(end).is_none()));
        for name in ["", "v(", "v(c)", "i()", "@", "@[]", "ic(", &"(".repeat(100_000)] {
            assert_refused(own.probe(name), "cannot output");
            assert_refused(own.outputs(&[name]), "cannot output");
        }
    }
    for eps in NOT_FINITE.into_iter().chain([0.0, -1.0, 1e-300]) {
        assert_refused(Correction::parse(&netlist("I1 0 a 1 | L1 a 0 1"), eps), "eps must");
    }
}

#[test]
fn the_equations_give_nan_for_lengths_that_do_not_fit() {
    use tractable_circuit::model::{Point, Scratch};

    let circuit = Circuit::parse("Title\nV1 a 0 1\nD1 a b d\nC1 b 0 1u\n.model d D\n.end").unwrap();
    let (dae, scratch) = (circuit.dae(), &mut Scratch::default());
    let (mut jacobians, mut residual, mut charges) =
        (dae.jacobian_patterns(), vec![0.0; dae.order()], [0.0]);
    let at = Point::new(0.0, &[0.0], &[]);
    dae.charges_into(at, &mut charges, scratch);
    dae.residual_into(at, &mut residual, scratch);
    dae.jacobians_into(at, &mut jacobians, scratch);
    assert!(jacobians.values().chain(residual).chain(charges).all(f64::is_nan));
    assert_eq!(dae.equation_name(usize::MAX), "no equation");
}
