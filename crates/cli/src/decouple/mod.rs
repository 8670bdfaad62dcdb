//! The `decouple` command.

mod contents;
mod folder;

use serde::Serialize;
use tractable::chain::{LocalChain, Options, ProjectorChoice, ProjectorOptions, Structure};
use tractable::decouple::{
    CanonicalForm, Constraints, Coupling, DecoupleError, Decoupling, ImplicitBlocks,
    LocalDecoupling, source_derivatives,
};
use tractable::formats::EquationFile;
use tractable::linalg::{DenseMatrix, SparseMatrix};
use tractable::model::{Dae, Path, listed};

use crate::analyze::regular_chain;
use crate::arguments::Decouple;
use crate::console::Console;
use crate::model::Model;
use crate::report::{counted, number};
use crate::{Failure, interrupt, nonlinear};
use contents::Contents;

/// Above this order, constant coefficients give implicit blocks.
const LARGEST_EXPLICIT: usize = 200;
/// Above this order, no dense chain is computed.
const LARGEST_CHAIN: usize = 50;
/// Where in the interval varying weights are looked at too, since one may vanish at the time asked.
const SAMPLES: [f64; 3] = [0.137_035_999, 0.577_215_665, 0.915_965_594];

#[derive(Serialize)]
struct Summary {
    t: f64,
    form: &'static str,
    unknowns: usize,
    index: Option<usize>,
    ranks: Vec<usize>,
    dof: Option<usize>,
    causal: Option<bool>,
    differentiated_inputs: Vec<Differentiated>,
    differentiated_equations: Vec<Differentiated>,
    #[serde(flatten)]
    contents: Contents,
}

#[derive(Serialize)]
struct Differentiated {
    name: String,
    order: usize,
}

/// Names, each with the highest derivative on which the solution depends.
type Orders = Vec<(String, usize)>;

/// What a kind of model yields beside its files.
struct Found {
    form: &'static str,
    structure: Structure,
    equations: Orders,
    inputs: Orders,
}

pub fn run(arguments: &Decouple, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let t = arguments.at.unwrap_or(model.start_time());
    if let Some(interval) = model.interval().filter(|_| matches!(model, Model::Equations(_))) {
        let (start, end) = (*interval.start(), *interval.end());
        if t < start.min(end) || t > start.max(end) {
            console.warn(format_args!("t = {} lies outside the model's interval", number(t)));
        }
    }
    let mut contents = Contents::default();
    let found = match &model {
        Model::Equations(written) if !written.file.equations().form().linear => {
            return Err(Failure::computation(format!(
                "{}: the system is nonlinear, so no matrices decouple it; `analyze` gives its index and `init` a consistent start",
                arguments.model.path.display()
            )));
        }
        Model::Equations(written) if written.system.is_none() => {
            varying(&written.file, t, arguments, &mut contents, console)?
        }
        _ => constant(&model, t, arguments, &mut contents, console)?,
    };
    if let Some(name) = contents.first_overflow() {
        return Err(Failure::computation(format!(
            "the entries of {name} overflow double precision"
        )));
    }

    let differentiated = |orders: &Orders| {
        let listed = orders.iter().filter(|entry| entry.1 > 0);
        listed.map(|(name, order)| Differentiated { name: name.clone(), order: *order }).collect()
    };
    let summary = Summary {
        t,
        form: found.form,
        unknowns: found.structure.order(),
        index: found.structure.index(),
        ranks: found.structure.ranks().to_vec(),
        dof: found.structure.degrees_of_freedom(),
        causal: (!found.inputs.is_empty()).then(|| found.inputs.iter().all(|entry| entry.1 == 0)),
        differentiated_inputs: differentiated(&found.inputs),
        differentiated_equations: differentiated(&found.equations),
        contents,
    };
    let findings = summary.findings();
    interrupt::shielded(|| folder::write(&arguments.output, &findings, &summary.contents))?;
    let files = counted(summary.contents.files.len(), "file");
    let index = arguments.output.join(folder::INDEX);
    console.answer(
        &summary,
        &[findings, format!("Wrote {files}, which {} explains.", index.display())],
    )
}

impl Summary {
    fn findings(&self) -> String {
        let names = |list: &[Differentiated]| {
            let named =
                |one: &Differentiated| format!("{} ({})", one.name, counted(one.order, "time"));
            listed(&list.iter().map(named).collect::<Vec<_>>())
        };
        let mut lines = vec![format!(
            "Index {}, {}, {}; {} form at t = {}.",
            self.index.unwrap_or_default(),
            counted(self.unknowns, "unknown"),
            counted(self.dof.unwrap_or_default(), "free initial value"),
            self.form,
            number(self.t)
        )];
        if !self.differentiated_equations.is_empty() {
            let names = names(&self.differentiated_equations);
            lines.push(format!("The right side must be differentiable in {names}."));
        }
        lines.extend(self.causal.map(|causal| match causal {
            true => "The system is causal: no input is differentiated.".into(),
            false => format!(
                "The system is not causal: it differentiates {}.",
                names(&self.differentiated_inputs)
            ),
        }));
        lines.join("\n")
    }
}

fn constant(
    model: &Model,
    t: f64,
    arguments: &Decouple,
    contents: &mut Contents,
    console: Console,
) -> Result<Found, Failure> {
    let (chain, _) = regular_chain(model, false, console)?;
    let (system, decoupling) = (model.system()?, Decoupling::new(&chain)?);
    let (order, identity) = (system.order(), SparseMatrix::identity(system.order()));
    contents.system(system.pencil().leading().clone(), system.pencil().trailing().clone());
    contents.unknowns(system.unknowns());
    let file = if let Model::Equations(written) = model { Some(&written.file) } else { None };
    let inputs = match file {
        Some(file) => {
            add_source(file, t, decoupling.index() + 1, contents, console)?;
            if file.inputs().is_empty() { Vec::new() } else { sampled_orders(file, t)?.1 }
        }
        None => {
            contents.inputs(system);
            let names = system.inputs().iter().map(|input| input.name.clone());
            names.zip(decoupling.input_orders(system.input_matrix())).collect()
        }
    };

    let is_explicit = order <= LARGEST_EXPLICIT && !arguments.sparse;
    if is_explicit {
        let form = CanonicalForm::of_constant(&decoupling)?;
        contents.canonical(&form);
        let input_matrix = if file.is_some() { &identity } else { system.input_matrix() };
        contents.state_space(&form.state_space(input_matrix, None)?, file.is_some());
        if order <= LARGEST_CHAIN {
            let parts = |options: &ProjectorOptions| {
                LocalDecoupling::of_pencil(system.pencil(), Coupling::Complete, options)
            };
            add_projectors(parts, 1.0, contents, console);
        }
    } else {
        contents.implicit(ImplicitBlocks::new(&decoupling));
    }
    let names = (0..order).map(|i| model.equation_name(i));
    Ok(Found {
        form: if is_explicit { "explicit" } else { "implicit" },
        structure: chain.structure().clone(),
        equations: names.zip(decoupling.input_orders(&identity)).collect(),
        inputs,
    })
}

fn time_scale(file: &EquationFile) -> f64 {
    file.interval().map_or(1.0, |interval| (interval.end() - interval.start()).abs())
}

fn varying(
    file: &EquationFile,
    t: f64,
    arguments: &Decouple,
    contents: &mut Contents,
    console: Console,
) -> Result<Found, Failure> {
    let (equations, time_scale) = (file.equations(), time_scale(file));
    let origin = DenseMatrix::zeros(equations.order(), 0);
    let along = Path::new(t, &origin);
    let chain = LocalChain::new(equations, along, time_scale, &Options::default());
    let chain = chain.map_err(DecoupleError::from)?;
    if !chain.structure().is_regular() && chain.structure().critical_level().is_none() {
        return Err(Failure::computation(nonlinear::findings_of(&chain, file).explanation));
    }
    let (orders, inputs) = sampled_orders(file, t)?;
    if chain.structure().margin().is_close() {
        console.warn("a rank decision was close, so the results may have lost many digits");
    }
    let levels = chain.structure().ranks().len();
    contents.standard_form(equations, along, time_scale)?;
    contents.unknowns(equations.unknowns());
    add_source(file, t, levels, contents, console)?;

    let is_explicit = equations.order() <= LARGEST_CHAIN && !arguments.sparse;
    if is_explicit {
        let form = CanonicalForm::new(equations, along, time_scale)?;
        contents.canonical(&form);
        contents.state_space(
            &form.state_space(&SparseMatrix::identity(equations.order()), None)?,
            true,
        );
        let parts = |options: &ProjectorOptions| {
            LocalDecoupling::new(equations, along, Coupling::Complete, options)
        };
        add_projectors(parts, time_scale, contents, console);
    } else {
        let close = || Failure::computation("a rank decision is too close to find the free values");
        contents.array(equations, t, levels, &chain.splitting().ok_or_else(close)?)?;
    }
    let form = if is_explicit { "explicit" } else { "array" };
    Ok(Found { form, structure: chain.structure().clone(), equations: orders, inputs })
}

fn add_source(
    file: &EquationFile,
    t: f64,
    count: usize,
    contents: &mut Contents,
    console: Console,
) -> Result<(), Failure> {
    let origin = DenseMatrix::zeros(file.equations().order(), 0);
    let source = source_derivatives(file.equations(), Path::new(t, &origin), count)?;
    let finite = (0..count).take_while(|&k| source.column(k).iter().all(|q| q.is_finite())).count();
    if finite < count {
        let t = number(t);
        console.tell("note", format_args!("derivative {finite} of the right side is not finite at t = {t}, so source.mtx ends before it"));
    }
    contents.source(&DenseMatrix::from_fn(source.rows(), finite, |i, k| source[(i, k)]));
    Ok(())
}

/// The canonical `Qᵢ` add rates to values, so unlike the other files they can fail in a circuit's units.
fn add_projectors(
    parts: impl Fn(&ProjectorOptions) -> Result<LocalDecoupling, DecoupleError>,
    time_scale: f64,
    contents: &mut Contents,
    console: Console,
) {
    let mut options = ProjectorOptions::default();
    options.time_scale = time_scale;
    let orthogonal = parts(&options.clone().with_choice(ProjectorChoice::WidelyOrthogonal));
    match orthogonal.or_else(|_| parts(&options)) {
        Ok(parts) => contents.projectors(&parts),
        Err(error) => {
            console.tell("note", format_args!("the chain's projectors are left out: {error}"))
        }
    }
}

/// The orders of the equations' right sides and of the declared inputs, at `t` and in the interval.
fn sampled_orders(file: &EquationFile, t: f64) -> Result<(Orders, Orders), Failure> {
    let equations = file.equations();
    let unseen = |name: &str| (name.to_owned(), 0);
    let mut orders: Orders = equations.equations().iter().map(unseen).collect();
    let mut inputs: Orders = file.inputs().iter().map(unseen).collect();
    let interval = file.interval().unwrap_or(t..=t + 1.0);
    let samples =
        SAMPLES.map(|share| interval.start() + share * (interval.end() - interval.start()));
    let (origin, quiet) = (DenseMatrix::zeros(equations.order(), 0), file.with_inputs(&[""; 0])?);
    for (sample, t) in std::iter::once(t).chain(samples).enumerate() {
        let along = Path::new(t, &origin);
        let constraints = match Constraints::new(equations, along, time_scale(file)) {
            Ok(constraints) => constraints,
            Err(error) if sample == 0 => return Err(error.into()),
            Err(_) => continue,
        };
        orders
            .iter_mut()
            .zip(constraints.source_orders())
            .for_each(|(all, here)| all.1 = all.1.max(here));
        // An input under a prime is differentiated more often than its equation.
        let highest = constraints.source_weights().len() + 2;
        for (j, (_, order)) in inputs.iter_mut().enumerate() {
            for k in (*order + 1..highest).rev() {
                let mut probes = vec!["0".to_owned(); j];
                probes.push(format!("(t - ({t:e}))^{k}"));
                let probed = file.with_inputs(&probes)?;
                if constraints.tell_apart([quiet.equations(), probed.equations()], along)? {
                    *order = k;
                    break;
                }
            }
        }
    }
    Ok((orders, inputs))
}
