use std::collections::HashSet;
use std::f64::consts::PI;
use std::iter::successors;

use tractable_model::{Exponential, Modulated, PiecewiseLinear, Pulse, Sine, Waveform};

use crate::assert_close;

fn corners(waveform: &Waveform, until: f64) -> Vec<f64> {
    successors(Some(0.0), |&t| waveform.next_corner(t, until)).skip(1).collect()
}

fn derivatives<const N: usize>(waveform: &Waveform, t: f64, within: f64) -> [f64; N] {
    let mut out = [f64::NAN; N];
    waveform.derivatives_into(t, within, &mut out);
    out
}

#[test]
fn a_pulse_train_has_its_corners_and_slopes() {
    let pulse = Pulse::new(1.0, 5.0).delay(1.0).rise(2.0).width(1.0).period(8.0);
    let train = pulse.count(2).build().unwrap();
    assert_eq!(corners(&train, 100.0), [1.0, 3.0, 4.0, 9.0, 11.0, 12.0, 17.0]);
    assert_eq!(
        [0.0, 2.0, 3.5, 4.0, 10.0, 18.0].map(|t| train.value(t)),
        [1.0, 3.0, 5.0, 1.0, 3.0, 1.0]
    );
    assert_eq!(derivatives(&train, 3.5, 2.0), [6.0, 2.0, 0.0]);
    assert_eq!(derivatives(&train, 9.0, 9.0), [1.0, 2.0, 0.0]);
    let cut_short = pulse.period(1.0).build().unwrap();
    assert_eq!(corners(&cut_short, 3.0), [1.0, 2.0, 3.0]);
    assert_eq!([2.0, 2.5].map(|t| cut_short.value(t)), [1.0, 2.0]);
}

#[test]
fn rounding_leaves_no_slivers_or_jumps() {
    let pulse = Pulse::new(0.0, 1.0).delay(0.7e-9).rise(0.1e-9).width(0.0).fall(0.2e-9);
    let triangle = pulse.period(0.3e-9).build().unwrap();
    let times = corners(&triangle, 3000.65e-9);
    assert_eq!(times.len(), 20_000);
    for pair in times.windows(2) {
        assert_eq!(derivatives::<1>(&triangle, pair[1], pair[0])[0], triangle.value(pair[1]));
    }
}

#[test]
fn a_polyline_jumps_and_repeats() {
    let points = [(0.0, 0.0), (1.0, 2.0), (1.0, 4.0), (3.0, 0.0)];
    let line = PiecewiseLinear::new(points).delay(1.0).repeat_from(1.0).build().unwrap();
    assert_eq!(corners(&line, 8.0), [1.0, 2.0, 4.0, 6.0, 8.0]);
    assert_eq!(
        [0.0, 1.5, 2.0, 3.0, 4.0, 7.5].map(|t| line.value(t)),
        [0.0, 1.0, 4.0, 2.0, 4.0, 1.0]
    );
    assert_eq!(PiecewiseLinear::new(points).build().unwrap().value(9.0), 0.0);
}

#[test]
fn curved_waveforms_agree_with_their_formulas() {
    let sine = Sine::new(2.0, 3.0).offset(1.0).delay(0.25).damping(0.5).phase(0.3);
    let exponential = Exponential::new(1.0, 3.0).rise(0.1, 0.5).fall(0.4, 0.2);
    let modulated = Modulated::new(2.0, 3.0, 1.5, 0.7).signal_phase(0.2);
    for (waveform, text) in [
        (sine.build(), "1 + 2*exp(-(t - 0.25)/2)*sin(6*pi*(t - 0.25) + 0.3)"),
        (exponential.build(), "1 + 2*(exp(-(t - 0.4)/0.2) - exp(-(t - 0.1)/0.5))"),
        (modulated.build(), "2*sin(6*pi*t + 1.5*sin(1.4*pi*t + 0.2))"),
    ] {
        let found: [f64; 8] = derivatives(&waveform.unwrap(), 0.6, 0.6);
        let expected: [f64; 8] = derivatives(&Waveform::parse(text).unwrap(), 0.6, 0.6);
        found.into_iter().zip(expected).for_each(|(x, y)| assert_close(x, y, 1e-11));
    }
    assert_eq!(derivatives(&sine.build().unwrap(), 0.25, 0.1), [1.0 + 2.0 * 0.3f64.sin(), 0.0]);
    assert_eq!(corners(&exponential.build().unwrap(), 1.0), [0.1, 0.4]);
}

#[test]
fn the_corners_of_an_expression_are_all_found() {
    let rectified = Waveform::parse("abs(sin(1000*pi*t))").unwrap();
    let times = corners(&rectified, 0.9995);
    assert_eq!(times.len(), 999);
    for (k, &t) in times.iter().enumerate() {
        assert_close(t, (k + 1) as f64 / 1000.0, 1e-14);
        assert_close(derivatives::<2>(&rectified, t, t)[1], 1000.0 * PI, 1e-12);
        assert_close(derivatives::<2>(&rectified, t, t - 1e-4)[1], -1000.0 * PI, 1e-12);
    }
    let blip = corners(&Waveform::parse("max(0, 1e-8 - (t - 0.3)^2)").unwrap(), 100.0);
    assert_eq!(blip.len(), 2);
    assert_close(blip[0], 0.2999, 1e-12);
    let ramp = Waveform::parse("2*max(t - 1, 0)").unwrap();
    assert_eq!((corners(&ramp, 5.0), derivatives(&ramp, 1.0, 1.0)), (vec![1.0], [0.0, 2.0]));
    assert!(ramp.is_piecewise_linear() && !rectified.is_piecewise_linear());
}

#[test]
fn sources_that_differ_in_level_share_a_shape() {
    let mut shapes = HashSet::new();
    for k in 1..100 {
        let pulse = Pulse::new(2e-5, 1e-3 * f64::from(k)).rise(1.0).build().unwrap();
        let parts = pulse.normalized();
        assert_eq!(parts.offset + parts.scale * parts.shape.value(0.3), pulse.value(0.3));
        shapes.insert(parts.shape);
    }
    assert_eq!(shapes.len(), 1);
    assert_eq!(Pulse::new(3.0, 3.0).build().unwrap(), Waveform::constant(3.0));
    assert_eq!(Waveform::parse("1 + 2").unwrap().normalized().scale, 0.0);
}

#[test]
fn bad_parameters_are_named() {
    let message =
        |result: Result<_, tractable_model::WaveformError>| result.unwrap_err().to_string();
    assert_eq!(
        message(Pulse::new(0.0, 1.0).rise(-1.0).build()),
        "the rise time must not be negative"
    );
    let backwards = PiecewiseLinear::new([(1.0, 0.0), (0.0, 1.0)]);
    assert_eq!(message(backwards.build()), "the times of the points must not decrease");
    assert!(Waveform::parse("1/0").is_err() && Waveform::parse("x").is_err());
}
