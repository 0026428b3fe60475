//! The scalar operations of compiled models, and what each means.

mod libm {
    unsafe extern "C" {
        pub safe fn sqrt(x: f64) -> f64;
        pub safe fn floor(x: f64) -> f64;
        pub safe fn trunc(x: f64) -> f64;
        pub safe fn exp(x: f64) -> f64;
        pub safe fn log(x: f64) -> f64;
        pub safe fn log10(x: f64) -> f64;
        pub safe fn sin(x: f64) -> f64;
        pub safe fn cos(x: f64) -> f64;
        pub safe fn tan(x: f64) -> f64;
        pub safe fn sinh(x: f64) -> f64;
        pub safe fn cosh(x: f64) -> f64;
        pub safe fn tanh(x: f64) -> f64;
        pub safe fn asin(x: f64) -> f64;
        pub safe fn acos(x: f64) -> f64;
        pub safe fn atan(x: f64) -> f64;
        pub safe fn asinh(x: f64) -> f64;
        pub safe fn acosh(x: f64) -> f64;
        pub safe fn atanh(x: f64) -> f64;
        pub safe fn tgamma(x: f64) -> f64;
        pub safe fn pow(x: f64, y: f64) -> f64;
        pub safe fn fmod(x: f64, y: f64) -> f64;
    }
}

macro_rules! operations {
    ($name:ident($($argument:ident),*) { $($(#[$doc:meta])* $variant:ident => $value:expr,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(u8)]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $name {
            /// In the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            #[inline]
            pub fn apply(self, $($argument: f64),*) -> f64 {
                match self {
                    $(Self::$variant => $value,)*
                }
            }
        }
    };
}

operations! { Unary(x) {
    Neg => -x,
    Abs => x.abs(),
    Sqrt => libm::sqrt(x),
    Floor => libm::floor(x),
    Trunc => libm::trunc(x),
    /// The value that the operand had at the start of the run.
    Frozen => x,
    Exp => libm::exp(x),
    Log => libm::log(x),
    Log10 => libm::log10(x),
    Sin => libm::sin(x),
    Cos => libm::cos(x),
    Tan => libm::tan(x),
    Sinh => libm::sinh(x),
    Cosh => libm::cosh(x),
    Tanh => libm::tanh(x),
    Asin => libm::asin(x),
    Acos => libm::acos(x),
    Atan => libm::atan(x),
    Asinh => libm::asinh(x),
    Acosh => libm::acosh(x),
    Atanh => libm::atanh(x),
    Factorial => libm::tgamma(x + 1.0),
}}

operations! { Binary(x, y) {
    Add => x + y,
    Sub => x - y,
    Mul => x * y,
    Div => x / y,
    Pow => libm::pow(x, y),
    Rem => libm::fmod(x, y),
    /// NaN if either operand is.
    Min => if x < y || x.is_nan() { x } else { y },
    Max => if x > y || x.is_nan() { x } else { y },
    /// Relations give 1 or 0.
    Less => f64::from(x < y),
    LessEq => f64::from(x <= y),
    Equal => f64::from(x == y),
    /// `Less` between two forms of one continuous function, so never a switch.
    Below => f64::from(x < y),
}}

impl Binary {
    pub fn is_relation(self) -> bool {
        matches!(self, Self::Less | Self::LessEq | Self::Equal | Self::Below)
    }
}
