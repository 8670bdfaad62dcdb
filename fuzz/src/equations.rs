//! Equation files.

use std::path::Path;

use tractable::formats::EquationFile;
use tractable::model::Symbol;

use crate::{Target, save, text_seeds};

pub const TARGET: Target = Target {
    name: "equations",
    read,
    seeds: || text_seeds(include_str!("../seeds/equations.txt")),
    words: "\nvar \nparam \nlet \ninput \ntime \ninit \nguess \nbc \nminimize integral( final( (t) \
            (0) '' )' ** atan2( sqrt( abs( max( floor( sign( log( tanh( 1e308 1e-308 pi π λ − ′ ″ \
            × \u{a0} \u{feff} \u{200b}",
};

fn read(bytes: &[u8], folder: &Path) -> bool {
    let path = save(folder, "model", bytes);
    EquationFile::recognizes(&path);
    let file = match EquationFile::from_file(path) {
        Ok(file) => file,
        Err(error) => {
            assert!(!error.faults().is_empty() && !error.to_string().is_empty());
            assert!(error.faults().iter().all(|own| error.text().get(own.span.clone()).is_some()));
            return false;
        }
    };
    let order = file.equations().unknowns().len();
    assert_eq!((file.guess().len(), file.equations().equations().len()), (order, order));
    assert!(file.initial_values().iter().all(|&(k, value)| k < order && value.is_finite()));
    if let Some(system) = file.equations().to_linear_system() {
        assert_eq!(system.order(), order);
    }
    if !file.inputs().is_empty() {
        let _ = file.with_inputs(&["sin(t)"]);
        let [x, u] = [order, file.inputs().len()].map(|count| vec![Symbol::from(0.5); count]);
        if let Ok(controlled) = file.controlled() {
            assert_eq!(controlled.residuals(x[0], &x, &u).len(), order);
        }
        if let Some(cost) = file.cost() {
            assert!(cost.symbols(x[0], &x, &u).iter().all(|part| part.as_constant().is_some()));
        }
    }
    true
}
