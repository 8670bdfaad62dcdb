//! The kernels on which everything else spends its time.

use criterion::Criterion;
use tractable::chain::{Chain, LocalChain};
use tractable::circuit::Circuit;
use tractable::linalg::{DenseMatrix, Factor, Solve};
use tractable::model::{Dae, Path, Point, Scratch};
use tractable_benches::circuits::Generated;
use tractable_benches::peers::trapezoidal::step_matrix;
use tractable_problems::{Kronecker, test_set};

fn sparse(criterion: &mut Criterion) -> anyhow::Result<()> {
    let text = Generated::Grid { side: 100, index: 2 }.text();
    let circuit = Circuit::parse(&text)?;
    let system = circuit.linear_system().expect("the grid is linear");
    let matrix = step_matrix(system, 1e-8);
    let (mut factors, mut scratch) = (matrix.factor()?, Vec::new());
    criterion.bench_function("grid/read", |run| run.iter(|| Circuit::parse(&text)));
    criterion.bench_function("grid/chain", |run| run.iter(|| Chain::new(system.pencil())));
    criterion.bench_function("grid/factor", |run| run.iter(|| matrix.factor()));
    criterion.bench_function("grid/refactor", |run| run.iter(|| factors.refactor(&matrix)));
    criterion.bench_function("grid/solve", |run| {
        run.iter(|| factors.solve_in_place(&mut vec![1.0; matrix.rows()], &mut scratch))
    });
    Ok(())
}

fn evaluate(criterion: &mut Criterion, name: &str, dae: &dyn Dae, x: &[f64]) {
    let (mut jacobians, mut residual, mut scratch) =
        (dae.jacobian_patterns(), x.to_vec(), Scratch::default());
    let rates = vec![0.0; jacobians.of_charges.rows()];
    let at = Point::new(0.0, x, &rates);
    criterion.bench_function(&format!("{name}/residual"), |run| {
        run.iter(|| dae.residual_into(at, &mut residual, &mut scratch))
    });
    criterion.bench_function(&format!("{name}/jacobians"), |run| {
        run.iter(|| dae.jacobians_into(at, &mut jacobians, &mut scratch))
    });
}

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    sparse(&mut criterion)?;

    let ring = test_set::ring_modulator();
    evaluate(&mut criterion, "ring modulator", ring.file.equations(), &ring.solution);
    let inverters = Circuit::parse(&Generated::Inverters { stages: 100 }.text())?;
    evaluate(&mut criterion, "inverters", &*inverters.dae(), &inverters.operating_point()?);

    let structure = Kronecker { finite: 8, blocks: vec![3, 3, 3, 2, 1] };
    let (system, origin) = (
        structure.plant_moving(&mut fastrand::Rng::with_seed(0)).equations,
        DenseMatrix::zeros(20, 0),
    );
    criterion.bench_function("moving form/chain", |run| {
        run.iter(|| LocalChain::new(&system, Path::new(1.0, &origin), 1.0, &Default::default()))
    });
    criterion.final_summary();
    Ok(())
}
