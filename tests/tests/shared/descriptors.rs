//! Published descriptor systems.

use serde_json::json;

use crate::run;

#[test]
fn the_known_structures_are_reproduced() {
    for (model, ranks, dof) in [
        ("MNA_1.mat", &[305, 529, 578][..], 256),
        ("MNA_1", &[305, 529, 578], 256),
        ("MNA_5.mat", &[10816, 10887, 10913], 10790),
        ("bips98_606.mat", &[606, 7135], 606),
        ("g600.mat", &[1200, 1200, 1200, 1201], 1198),
        ("navier_stokes", &[3142, 3142, 3595], 2689),
    ] {
        let analysis = run("analyze", &format!("descriptor/{model}"), &[]);
        let found = ["ranks", "index", "dof", "certain"].map(|key| analysis[key].clone());
        assert_eq!(
            found,
            [json!(ranks), json!(ranks.len() - 1), json!(dof), json!(true)],
            "{model}"
        );
    }
}

#[test]
fn exact_arithmetic_takes_stored_rounding_errors_for_data() {
    assert_eq!(
        run("analyze", "descriptor/MNA_1.mat", &["--exact"])["ranks"],
        json!([306, 561, 578])
    );
}
