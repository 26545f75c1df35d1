//! A safe handle on the CVODE of SUNDIALS 7. `build.rs` checks the types that it was built with.

use std::ffi::{c_int, c_long, c_void};
use std::ptr::null_mut;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use crate::classic::{Function, Product, Slopes};

/// Any object of SUNDIALS.
type Raw = *mut c_void;
type Callback = unsafe extern "C" fn(f64, Raw, Raw, Raw) -> c_int;
type JacobianCallback = unsafe extern "C" fn(f64, Raw, Raw, Raw, Raw, Raw, Raw, Raw) -> c_int;
type ProductCallback = unsafe extern "C" fn(Raw, Raw, f64, Raw, Raw, Raw, Raw) -> c_int;

unsafe extern "C" {
    fn SUNContext_Create(communicator: c_int, context: *mut Raw) -> c_int;
    fn SUNContext_ClearErrHandlers(context: Raw) -> c_int;
    fn N_VNew_Serial(len: i32, context: Raw) -> Raw;
    fn N_VGetArrayPointer(vector: Raw) -> *mut f64;
    fn N_VDestroy(vector: Raw);
    fn SUNDenseMatrix(rows: i32, columns: i32, context: Raw) -> Raw;
    fn SUNDenseMatrix_Data(matrix: Raw) -> *mut f64;
    fn SUNBandMatrixStorage(len: i32, upper: i32, lower: i32, stored: i32, context: Raw) -> Raw;
    fn SUNBandMatrix_Data(matrix: Raw) -> *mut f64;
    fn SUNSparseMatrix(rows: i32, columns: i32, entries: i32, kind: c_int, context: Raw) -> Raw;
    fn SUNSparseMatrix_Data(matrix: Raw) -> *mut f64;
    fn SUNSparseMatrix_IndexPointers(matrix: Raw) -> *mut i32;
    fn SUNSparseMatrix_IndexValues(matrix: Raw) -> *mut i32;
    fn SUNMatDestroy(matrix: Raw);
    fn SUNLinSol_Dense(vector: Raw, matrix: Raw, context: Raw) -> Raw;
    fn SUNLinSol_Band(vector: Raw, matrix: Raw, context: Raw) -> Raw;
    fn SUNLinSol_SPGMR(vector: Raw, preconditioner: c_int, depth: c_int, context: Raw) -> Raw;
    fn SUNLinSol_KLU(vector: Raw, matrix: Raw, context: Raw) -> Raw;
    fn SUNLinSol_KLUSetOrdering(solver: Raw, ordering: c_int) -> c_int;
    fn SUNLinSolFree(solver: Raw) -> c_int;
    fn SUNNonlinSol_FixedPoint(vector: Raw, acceleration: c_int, context: Raw) -> Raw;
    fn SUNNonlinSolFree(solver: Raw) -> c_int;
    fn CVodeCreate(formula: c_int, context: Raw) -> Raw;
    fn CVodeInit(memory: Raw, slopes: Callback, time: f64, states: Raw) -> c_int;
    fn CVodeReInit(memory: Raw, time: f64, states: Raw) -> c_int;
    fn CVodeSStolerances(memory: Raw, rel: f64, abs: f64) -> c_int;
    fn CVodeSetUserData(memory: Raw, data: Raw) -> c_int;
    fn CVodeSetMaxNumSteps(memory: Raw, steps: c_long) -> c_int;
    fn CVodeSetMaxHnilWarns(memory: Raw, warnings: c_int) -> c_int;
    fn CVodeSetNoInactiveRootWarn(memory: Raw) -> c_int;
    fn CVodeSetStopTime(memory: Raw, time: f64) -> c_int;
    fn CVodeSetNonlinearSolver(memory: Raw, solver: Raw) -> c_int;
    fn CVodeSetLinearSolver(memory: Raw, solver: Raw, matrix: Raw) -> c_int;
    fn CVodeSetJacFn(memory: Raw, jacobian: JacobianCallback) -> c_int;
    fn CVodeSetJacTimes(memory: Raw, setup: Raw, product: ProductCallback) -> c_int;
    fn CVodeRootInit(memory: Raw, count: c_int, roots: Callback) -> c_int;
    fn CVodeGetRootInfo(memory: Raw, found: *mut c_int) -> c_int;
    fn CVode(memory: Raw, goal: f64, states: Raw, reached: *mut f64, task: c_int) -> c_int;
    fn CVodeFree(memory: *mut Raw);
}

const ADAMS: c_int = 1;
const BDF: c_int = 2;
const NORMAL: c_int = 1;
const BY_COLUMNS: c_int = 0;
/// KLU's order for a pattern that is nearly symmetric. The default, COLAMD, fills in far more.
const AMD: c_int = 0;
/// So many steps between two samples or events are a failure.
const MOST_STEPS: c_long = 30_000;

thread_local! {
    /// It is never freed, so it outlives all that is made with it.
    // SAFETY: the context is cleared only once it has been made.
    static CONTEXT: Raw = unsafe {
        let mut context = null_mut();
        assert_eq!(SUNContext_Create(0, &mut context), 0);
        // Runs at loose tolerances fail, and need not say so.
        SUNContext_ClearErrHandlers(context);
        context
    };
}

/// How the equations of a step are solved. Matrices go by columns.
pub enum Algebra<'a> {
    /// By iteration, under Adams. All the others are for BDF.
    FixedPoint,
    Dense,
    /// A column has `lower` places for fill, and then runs from `upper` above the diagonal to
    /// `lower` below it.
    Band {
        lower: usize,
        upper: usize,
    },
    Gmres {
        depth: usize,
    },
    Klu {
        starts: &'a [i32],
        rows: &'a [i32],
    },
}

pub struct Equations<'a> {
    pub len: usize,
    pub slopes: Slopes<'a>,
    pub roots: (Function<'a>, usize),
    pub algebra: Algebra<'a>,
    /// Writes the Jacobian into a matrix of zeros. Without it, CVODE takes differences.
    pub jacobian: Option<Function<'a>>,
    /// The same for GMRES.
    pub product: Option<Product<'a>>,
}

/// Why an advance ended.
pub enum End {
    Goal,
    Stop,
    Root,
}

/// It owns its objects, of which those that the algebra does not need are null.
pub struct Cvode<'a> {
    equations: &'a Equations<'a>,
    memory: Raw,
    states: Raw,
    matrix: Raw,
    linear: Raw,
    nonlinear: Raw,
}

fn made(object: Raw) -> Raw {
    assert!(!object.is_null(), "SUNDIALS could not make an object");
    object
}

fn done(flag: c_int) {
    assert_eq!(flag, 0, "SUNDIALS refused a setting");
}

fn index(number: usize) -> i32 {
    number.try_into().expect("SUNDIALS has indices of 32 bits")
}

impl<'a> Cvode<'a> {
    /// A solver that stands at the time 0.
    pub fn new(equations: &'a Equations<'a>, start: &[f64], rel: f64, abs: f64) -> Self {
        let (context, len) = (CONTEXT.with(|&context| context), index(equations.len));
        let formula = if matches!(equations.algebra, Algebra::FixedPoint) { ADAMS } else { BDF };
        // SAFETY: each object is checked before it is used, and has the size of the equations. These
        // outlive the solver, and the callbacks only read them. A sparse pattern is checked to lie
        // within its matrix.
        unsafe {
            let (memory, states) =
                (made(CVodeCreate(formula, context)), made(N_VNew_Serial(len, context)));
            let [mut matrix, mut linear, mut nonlinear] = [null_mut(); 3];
            equations.vector_mut(states).copy_from_slice(start);
            done(CVodeInit(memory, slopes, 0.0, states));
            done(CVodeSetUserData(memory, std::ptr::from_ref(equations).cast_mut().cast()));
            done(CVodeSStolerances(memory, rel, abs));
            done(CVodeSetMaxNumSteps(memory, MOST_STEPS));
            done(CVodeSetMaxHnilWarns(memory, -1));
            done(CVodeRootInit(memory, index(equations.roots.1), roots));
            done(CVodeSetNoInactiveRootWarn(memory));
            match equations.algebra {
                Algebra::FixedPoint => {
                    nonlinear = made(SUNNonlinSol_FixedPoint(states, 0, context));
                    done(CVodeSetNonlinearSolver(memory, nonlinear));
                }
                Algebra::Dense => {
                    matrix = made(SUNDenseMatrix(len, len, context));
                    linear = made(SUNLinSol_Dense(states, matrix, context));
                }
                Algebra::Band { lower, upper } => {
                    let [lower, upper, stored] = [lower, upper, lower + upper].map(index);
                    matrix = made(SUNBandMatrixStorage(len, upper, lower, stored, context));
                    linear = made(SUNLinSol_Band(states, matrix, context));
                }
                Algebra::Gmres { depth } => {
                    linear = made(SUNLinSol_SPGMR(states, 0, index(depth), context));
                }
                Algebra::Klu { starts, rows } => {
                    let entries = index(rows.len());
                    assert!(
                        starts.is_sorted() && [starts[0], starts[equations.len]] == [0, entries]
                    );
                    assert!(rows.iter().all(|row| (0..len).contains(row)));
                    matrix = made(SUNSparseMatrix(len, len, entries, BY_COLUMNS, context));
                    linear = made(SUNLinSol_KLU(states, matrix, context));
                    done(SUNLinSol_KLUSetOrdering(linear, AMD));
                }
            }
            if !linear.is_null() {
                done(CVodeSetLinearSolver(memory, linear, matrix));
                if matrix.is_null() && equations.product.is_some() {
                    done(CVodeSetJacTimes(memory, null_mut(), product));
                } else if !matrix.is_null() && equations.jacobian.is_some() {
                    done(CVodeSetJacFn(memory, jacobian));
                }
            }
            Self { equations, memory, states, matrix, linear, nonlinear }
        }
    }

    /// The states where the last advance ended. A change takes effect at the next `restart`.
    pub fn states(&mut self) -> &mut [f64] {
        // SAFETY: CVODE touches the vector only within the other methods, which borrow `self` too.
        unsafe { self.equations.vector_mut(self.states) }
    }

    /// Forgets the past steps.
    pub fn restart(&mut self, time: f64) {
        // SAFETY: both objects live as long as `self`.
        done(unsafe { CVodeReInit(self.memory, time, self.states) });
    }

    /// Sets a time that no step may pass.
    pub fn stop_at(&mut self, time: f64) {
        // SAFETY: the memory lives as long as `self`.
        done(unsafe { CVodeSetStopTime(self.memory, time) });
    }

    /// Runs towards a time, and gives the time that it reached unless it failed.
    pub fn advance(&mut self, goal: f64) -> Option<(f64, End)> {
        let mut reached = 0.0;
        // SAFETY: both objects live as long as `self`, and so do the equations.
        let flag = unsafe { CVode(self.memory, goal, self.states, &mut reached, NORMAL) };
        Some((reached, [End::Goal, End::Stop, End::Root].into_iter().nth(flag.try_into().ok()?)?))
    }

    /// The numbers of the roots that ended the last advance.
    pub fn roots(&self) -> impl Iterator<Item = usize> + use<> {
        let mut found = vec![0; self.equations.roots.1];
        // SAFETY: CVODE writes one number for each root.
        done(unsafe { CVodeGetRootInfo(self.memory, found.as_mut_ptr()) });
        (0..found.len()).filter(move |&root| found[root] != 0)
    }
}

impl Drop for Cvode<'_> {
    fn drop(&mut self) {
        // SAFETY: each object is freed once, after those that use it. All these accept null.
        unsafe {
            CVodeFree(&mut self.memory);
            SUNNonlinSolFree(self.nonlinear);
            SUNLinSolFree(self.linear);
            SUNMatDestroy(self.matrix);
            N_VDestroy(self.states);
        }
    }
}

impl Equations<'_> {
    /// # Safety
    /// The vector has the length of the equations, and nothing else writes it while the slice lives.
    unsafe fn vector(&self, vector: Raw) -> &[f64] {
        unsafe { from_raw_parts(N_VGetArrayPointer(vector), self.len) }
    }

    /// # Safety
    /// The same, and nothing else reads it either.
    unsafe fn vector_mut<'v>(&self, vector: Raw) -> &'v mut [f64] {
        unsafe { from_raw_parts_mut(N_VGetArrayPointer(vector), self.len) }
    }
}

// Only CVODE calls these. It gives them the equations of `Cvode::new` as `data`, vectors and matrices
// of the sizes that were set there, and an output that is none of the inputs. A panic in one aborts.

unsafe extern "C" fn slopes(time: f64, y: Raw, out: Raw, data: Raw) -> c_int {
    // SAFETY: see above.
    unsafe {
        let equations = &*data.cast::<Equations>();
        (equations.slopes)(time, equations.vector(y), equations.vector_mut(out));
    }
    0
}

unsafe extern "C" fn roots(_: f64, y: Raw, out: Raw, data: Raw) -> c_int {
    // SAFETY: see above. Here the output is a plain array, with a number for each root.
    unsafe {
        let equations = &*data.cast::<Equations>();
        let (roots, count) = equations.roots;
        roots(equations.vector(y), from_raw_parts_mut(out.cast(), count));
    }
    0
}

unsafe extern "C" fn product(v: Raw, out: Raw, _: f64, y: Raw, _: Raw, data: Raw, _: Raw) -> c_int {
    // SAFETY: see above.
    unsafe {
        let equations = &*data.cast::<Equations>();
        let Some(product) = equations.product else { return -1 };
        product(equations.vector(y), equations.vector(v), equations.vector_mut(out));
    }
    0
}

unsafe extern "C" fn jacobian(
    _: f64,
    y: Raw,
    _: Raw,
    matrix: Raw,
    data: Raw,
    _: Raw,
    _: Raw,
    _: Raw,
) -> c_int {
    // SAFETY: see above. The matrix is of the kind that the algebra names, and never shrinks.
    unsafe {
        let equations = &*data.cast::<Equations>();
        let (Some(jacobian), len) = (equations.jacobian, equations.len) else { return -1 };
        let (values, count) = match equations.algebra {
            Algebra::Dense => (SUNDenseMatrix_Data(matrix), len * len),
            Algebra::Band { lower, upper } => {
                (SUNBandMatrix_Data(matrix), len * (2 * lower + upper + 1))
            }
            Algebra::Klu { starts, rows } => {
                // CVODE has cleared the pattern along with the values.
                SUNSparseMatrix_IndexPointers(matrix).copy_from(starts.as_ptr(), len + 1);
                SUNSparseMatrix_IndexValues(matrix).copy_from(rows.as_ptr(), rows.len());
                (SUNSparseMatrix_Data(matrix), rows.len())
            }
            Algebra::FixedPoint | Algebra::Gmres { .. } => return -1,
        };
        jacobian(equations.vector(y), from_raw_parts_mut(values, count));
    }
    0
}
