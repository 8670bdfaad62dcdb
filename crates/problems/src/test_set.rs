//! Five problems of the Test Set for IVP Solvers, with their published reference values.
//!
//! The equations and figures are those of F. Mazzia, C. Magherini and F. Iavernaro (Bari), and of
//! W. M. Lioen and J. J. B. de Swart (CWI). The equations stand in the workspace's examples.

use tractable_formats::EquationFile;

/// A problem with its solution at the end of its interval.
#[derive(Clone, Debug)]
pub struct Reference {
    /// The example's name.
    pub name: &'static str,
    /// The problem.
    pub file: EquationFile,
    /// The published values of the unknowns at the end.
    pub solution: Vec<f64>,
}

macro_rules! reference {
    ($(#[$doc:meta])* $name:ident: $($value:literal)*) => {
        $(#[$doc])*
        pub fn $name() -> Reference {
            let text = include_str!(concat!("../models/", stringify!($name), ".dae"));
            let file = EquationFile::parse(text).expect("the example is valid");
            Reference { name: stringify!($name), file, solution: vec![$($value),*] }
        }
    };
}

reference! {
    /// A two-stage transistor amplifier, of index 1 with a singular mass matrix.
    transistor_amplifier:
    -0.5562145012262709e-2 3.006522471903042 2.849958788608128 2.926422536206241
    2.704617865010554 2.761837778393145 4.770927631616772 1.236995868091548
}

reference! {
    /// The Akzo Nobel reaction, of index 1, which is undefined for a negative concentration.
    akzo_nobel:
    0.1150794920661702 0.1203831471567715e-2 0.1611562887407974 0.3656156421249283e-3
    0.1708010885264404e-1 0.4873531310307455e-2
}

reference! {
    /// A car axis on a bumpy road, of index 3.
    car_axis:
    0.4934557842754028e-1 0.4969894602301712 1.041742524885422 0.3739110272653613
    -0.7705836840409724e-1 0.7446866587237786e-2 0.1755681575372322e-1 0.770341043779252
    -0.4736886590848933e-2 -0.1104680331257344e-2
}

reference! {
    /// Andrews' squeezing mechanism, of index 3. The reference itself errs by about 1e-6 in the
    /// accelerations and multipliers, and 5e-8 in the velocities.
    andrews_squeezer:
    15.81077119629904 -15.75637105984298 0.04082224013073101 -0.5347301163226948
    0.5244099658805304 0.5347301163226948 1.048080741042263
    1139.920302151208 -1424.379294994111 11.03291221937134 19.29337464421385
    0.5735699284790808 -19.29337464421385 0.3231791658026955
    -24631.76316945196 51850.37701610329 324102.5686413781 566749.3645176213
    16743.62929479361 -566749.3645176222 9826.520791458422
    199.175333373191 -29.75531228015052 23.06654119098399 31.45271365475927
    22.64249232082739 11.61740700019673
}

reference! {
    /// A ring modulator: a stiff and oscillating ordinary differential equation.
    ring_modulator:
    -0.2339057358486745e-1 -0.7367485485540825e-2 0.2582956709291169 -0.406446572128345
    -0.4039455665149794 0.2607966765422943 0.1106761861269975 0.2939904342435596e-6
    -0.2840029933642329e-7 0.7267198267264553e-3 0.792948719696084e-3 -0.7255283495698965e-3
    -0.7941401968526521e-3 0.7088495416976114e-4 0.239005907523657e-4
}

/// All five problems.
pub fn all() -> [Reference; 5] {
    [transistor_amplifier(), akzo_nobel(), car_axis(), andrews_squeezer(), ring_modulator()]
}
