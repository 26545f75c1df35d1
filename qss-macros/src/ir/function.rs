//! The functions of the graph, and their values at constants.

/// A function of one or two reals. `Abs`, `Greater` and `Resolution` only appear in estimates of error,
/// and are never differentiated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log10,
    Log2,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    ExpM1,
    Ln1p,
    Erf,
    Erfc,
    Powf,
    Atan2,
    Hypot,
    Abs,
    Greater,
    /// The spacing of the clock's values.
    Resolution,
}

impl Function {
    /// Those of one argument that a model can call.
    pub const UNARY: [Self; 20] = [
        Self::Sqrt,
        Self::Cbrt,
        Self::Exp,
        Self::Ln,
        Self::Log10,
        Self::Log2,
        Self::Sin,
        Self::Cos,
        Self::Tan,
        Self::Asin,
        Self::Acos,
        Self::Atan,
        Self::Sinh,
        Self::Cosh,
        Self::Tanh,
        Self::Asinh,
        Self::ExpM1,
        Self::Ln1p,
        Self::Erf,
        Self::Erfc,
    ];

    /// Its name in a model and in the runtime.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqrt => "sqrt",
            Self::Cbrt => "cbrt",
            Self::Exp => "exp",
            Self::Ln => "ln",
            Self::Log10 => "log10",
            Self::Log2 => "log2",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Asin => "asin",
            Self::Acos => "acos",
            Self::Atan => "atan",
            Self::Sinh => "sinh",
            Self::Cosh => "cosh",
            Self::Tanh => "tanh",
            Self::Asinh => "asinh",
            Self::ExpM1 => "exp_m1",
            Self::Ln1p => "ln_1p",
            Self::Erf => "erf",
            Self::Erfc => "erfc",
            Self::Powf => "powf",
            Self::Atan2 => "atan2",
            Self::Hypot => "hypot",
            Self::Abs => "abs",
            Self::Greater => "greater",
            Self::Resolution => "resolution",
        }
    }

    pub fn is_logarithm(self) -> bool {
        matches!(self, Self::Ln | Self::Log10 | Self::Log2 | Self::Ln1p)
    }

    /// Evaluates with libm, as the runtime does, so that folding changes no bit.
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Sqrt => libm::sqrt(a),
            Self::Cbrt => libm::cbrt(a),
            Self::Exp => libm::exp(a),
            Self::Ln => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Log2 => libm::log2(a),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Asin => libm::asin(a),
            Self::Acos => libm::acos(a),
            Self::Atan => libm::atan(a),
            Self::Sinh => libm::sinh(a),
            Self::Cosh => libm::cosh(a),
            Self::Tanh => libm::tanh(a),
            Self::Asinh => libm::asinh(a),
            Self::ExpM1 => libm::expm1(a),
            Self::Ln1p => libm::log1p(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Powf => libm::pow(a, b),
            Self::Atan2 => libm::atan2(a, b),
            Self::Hypot => libm::hypot(a, b),
            Self::Abs => a.abs(),
            Self::Greater => a.max(b),
            Self::Resolution => a.abs() * f64::EPSILON + 1e-40,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Distribution {
    Uniform,
    Normal,
}

/// A call of `random` or `normal`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Draw {
    pub stream: u64,
    pub distribution: Distribution,
    /// Whether it gives another number each time that its event fires.
    pub is_of_event: bool,
}

/// A function that rises in steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stair {
    Sign,
    Floor,
    Trunc,
    Round,
    /// The piece of a table.
    Knots(super::TableId),
}

impl Stair {
    /// Its variant in the runtime.
    pub fn variant(self) -> &'static str {
        match self {
            Self::Sign => "Sign",
            Self::Floor => "Floor",
            Self::Trunc => "Trunc",
            Self::Round => "Round",
            Self::Knots(_) => "Knots",
        }
    }

    /// Its function in the runtime.
    pub fn name(self) -> String {
        self.variant().to_lowercase()
    }

    /// Its value, unless that takes a table.
    pub fn value(self, a: f64) -> Option<f64> {
        Some(match self {
            Self::Knots(_) => return None,
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Trunc => a.trunc(),
            Self::Round => a.round(),
        })
    }
}

/// What the runtime can apply to whole series. All but `Stair` are named as they are there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Recurrence {
    Product,
    Square,
    Quotient,
    Sqrt,
    Cbrt,
    Power,
    Exp,
    Sin,
    Sinh,
    Tanh,
    Ln,
    Atan,
    Asin,
    /// A function whose derivative is its second argument.
    Chain(Function),
    /// Its first argument, which Rust code reads or has given. That holds for a time of one over its second.
    Foreign,
    /// Nothing. Rust code has a pole a time of one over its second argument ahead.
    ForeignPole,
    /// A switch that is not tracked, by the name of its staircase in the runtime.
    Stair(&'static str),
    /// Its second argument, which is a high power of the first.
    Peak,
    /// Nothing. Its argument is the orientation of a block, of which only values are taken.
    Orientation,
}

impl Recurrence {
    pub fn is_polynomial(self) -> bool {
        matches!(self, Self::Product | Self::Square)
    }

    /// Whether it has a second operand on the tape.
    pub fn is_binary(self) -> bool {
        matches!(
            self,
            Self::Product
                | Self::Quotient
                | Self::Power
                | Self::Atan
                | Self::Asin
                | Self::Chain(_)
                | Self::Foreign
                | Self::ForeignPole
        )
    }

    pub fn has_companion(self) -> bool {
        !matches!(
            self,
            Self::Product
                | Self::Square
                | Self::Exp
                | Self::Chain(_)
                | Self::Foreign
                | Self::ForeignPole
                | Self::Stair(_)
                | Self::Peak
                | Self::Orientation
        )
    }
}
