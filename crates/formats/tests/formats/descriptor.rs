//! Reading descriptor systems.

use tractable_formats::{Descriptor, FileError, matrix_market};
use tractable_linalg::SparseMatrix;
use tractable_model::Waveform;

use crate::mat::{Builder, saved};

/// Reads a MAT file of matrices that are full of twos.
fn read(shapes: &[(&str, [u32; 2])]) -> Result<Descriptor, FileError> {
    let builder = Builder::default();
    let variable = |&(name, [m, n]): &(&str, [u32; 2])| {
        builder.dense(name, [m, n], &vec![2.0; (m * n) as usize])
    };
    Descriptor::from_file(saved(&builder.file(&shapes.iter().map(variable).collect::<Vec<_>>())))
}

#[test]
fn gives_the_system_with_its_sign_inputs_and_outputs() {
    let shapes = [("E", [1, 1]), ("a", [1, 1]), ("b", [1, 2]), ("C", [1, 1]), ("d", [1, 2])];
    let descriptor = read(&shapes).unwrap();
    assert!(descriptor.notices().is_empty());
    let system = descriptor.system(vec![Waveform::constant(3.0)]).unwrap();
    assert_eq!(system.pencil().trailing().get(0, 0), -2.0);
    assert_eq!(system.input_matrix().get(0, 1), 2.0);
    let inputs: Vec<_> = system.inputs().iter().map(|u| (&*u.name, u.waveform.clone())).collect();
    assert_eq!(inputs, [("u1", Waveform::constant(3.0)), ("u2", Waveform::constant(0.0))]);
    assert!(descriptor.system(vec![Waveform::constant(0.0); 3]).is_err());
    let [y] = &descriptor.outputs()[..] else { panic!("C has one row") };
    assert_eq!((&*y.name, &y.unknowns[..]), ("y1", &[(0, 2.0)][..]));
    assert_eq!(y.inputs, [(0, 2.0), (1, 2.0)]);
}

#[test]
fn says_what_it_assumes() {
    let descriptor = read(&[("A", [2, 2]), ("B", [2, 1]), ("C", [1, 2]), ("D", [2, 2])]).unwrap();
    assert_eq!(descriptor.e(), &SparseMatrix::identity(2));
    assert_eq!(descriptor.d(), &SparseMatrix::zeros(1, 1));
    let [e, d] = descriptor.notices() else { panic!("two things were assumed") };
    assert!(e.contains("E is the identity") && d.contains("D is 2 by 2"));
}

#[test]
fn refuses_shapes_that_do_not_fit() {
    for (shapes, cause) in [
        ([("M", [2, 2]), ("E", [2, 2])], "no matrix A"),
        ([("A", [2, 3]), ("E", [2, 3])], "A is 2 by 3, but must be square"),
        ([("A", [2, 2]), ("E", [3, 3])], "E is 3 by 3, but must be 2 by 2"),
        ([("A", [2, 2]), ("B", [1, 2])], "transposed"),
        ([("A", [2, 2]), ("C", [1, 3])], "C is 1 by 3"),
    ] {
        assert!(read(&shapes).unwrap_err().cause().contains(cause), "{cause}");
    }
}

#[test]
fn a_folder_needs_both_matrices_and_blames_the_right_file() {
    let folder = tempfile::tempdir().unwrap();
    let write =
        |name, n| matrix_market::write(folder.path().join(name), &SparseMatrix::identity(n));
    write("a.MTX", 2).unwrap();
    assert!(Descriptor::from_file(&folder).unwrap_err().cause().contains("no E.mtx"));
    write("E.mtx", 2).unwrap();
    assert_eq!(Descriptor::from_file(&folder).unwrap().b().columns(), 0);
    write("B.mtx", 3).unwrap();
    assert!(Descriptor::from_file(&folder).unwrap_err().path().ends_with("B.mtx"));
}
