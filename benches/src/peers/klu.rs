//! SuiteSparse's KLU (Davis and Palamadai Natarajan 2010), loaded at run time so that the
//! workspace builds without it.

// Calling C is unsafe by nature. Each call states why it is sound.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};

use anyhow::{Context, Result, ensure};
use libloading::Library;
use tractable::linalg::SparseMatrix;

const LIBRARIES: [&str; 4] = ["libklu.so.2", "libklu.so.1", "libklu.so", "libklu.dylib"];

/// Room for `klu_common`, which is under 200 bytes in every release. Only KLU looks inside.
type Common = [u64; 128];
type Handle = *mut c_void;
type Free = unsafe extern "C" fn(*mut Handle, *mut Common) -> c_int;

/// The functions of `klu.h` for real numbers and 32-bit indices.
pub struct Klu {
    defaults: unsafe extern "C" fn(*mut Common) -> c_int,
    analyze: unsafe extern "C" fn(c_int, *const c_int, *const c_int, *mut Common) -> Handle,
    factor:
        unsafe extern "C" fn(*const c_int, *const c_int, *const f64, Handle, *mut Common) -> Handle,
    solve: unsafe extern "C" fn(Handle, Handle, c_int, c_int, *mut f64, *mut Common) -> c_int,
    free_symbolic: Free,
    free_numeric: Free,
    /// Keeps the functions loaded.
    _library: Library,
}

/// KLU's factors of one matrix.
pub struct KluFactors<'a> {
    klu: &'a Klu,
    order: c_int,
    common: Common,
    symbolic: Handle,
    numeric: Handle,
}

impl Klu {
    /// Loads the library, if it is installed.
    pub fn load() -> Option<Self> {
        // SAFETY: KLU runs no code on loading, and the fields' types are those of `klu.h`.
        unsafe {
            let library = LIBRARIES.into_iter().find_map(|name| Library::new(name).ok())?;
            Some(Self {
                defaults: *library.get("klu_defaults").ok()?,
                analyze: *library.get("klu_analyze").ok()?,
                factor: *library.get("klu_factor").ok()?,
                solve: *library.get("klu_solve").ok()?,
                free_symbolic: *library.get("klu_free_symbolic").ok()?,
                free_numeric: *library.get("klu_free_numeric").ok()?,
                _library: library,
            })
        }
    }

    /// Analyses and factors with the defaults, which are tuned for circuits.
    pub fn factor(&self, matrix: &SparseMatrix) -> Result<KluFactors<'_>> {
        ensure!(matrix.rows() == matrix.columns(), "the matrix is not square");
        let order = c_int::try_from(matrix.rows())?;
        let starts = matrix.starts().iter().map(|&start| c_int::try_from(start));
        let starts = starts.collect::<Result<Vec<_>, _>>().context("too many entries for KLU")?;
        let (starts, rows) = (starts.as_ptr(), matrix.indices().as_ptr().cast());
        let null = std::ptr::null_mut();
        let mut f =
            KluFactors { klu: self, order, common: [0; 128], symbolic: null, numeric: null };
        // SAFETY: the arrays are valid compressed columns whose rows fit `c_int`, and KLU only
        // reads them during the calls. It answers a null analysis with null factors.
        unsafe {
            (self.defaults)(&mut f.common);
            f.symbolic = (self.analyze)(order, starts, rows, &mut f.common);
            f.numeric =
                (self.factor)(starts, rows, matrix.values().as_ptr(), f.symbolic, &mut f.common);
        }
        ensure!(!f.numeric.is_null(), "KLU finds the matrix singular or too large");
        Ok(f)
    }
}

impl KluFactors<'_> {
    /// Overwrites `x` with `A⁻¹ x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        assert_eq!(x.len(), self.order as usize, "the length does not fit the matrix");
        // SAFETY: both handles are live, and `x` is one column of the matrix's order.
        unsafe {
            (self.klu.solve)(
                self.symbolic,
                self.numeric,
                self.order,
                1,
                x.as_mut_ptr(),
                &mut self.common,
            )
        };
    }
}

impl Drop for KluFactors<'_> {
    fn drop(&mut self) {
        // SAFETY: each handle is KLU's own or null, and is freed once.
        unsafe {
            (self.klu.free_numeric)(&mut self.numeric, &mut self.common);
            (self.klu.free_symbolic)(&mut self.symbolic, &mut self.common);
        }
    }
}
