//! The content elements of MathML 2.0, and the part of them that CellML 2.0 allows.

use crate::read::math::Operator;

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// An operator on numbers or truth values.
    Scalar(Operator),
    /// Any other operator, `diff` included.
    Operator,
    Constant,
    /// Stands in an `apply` beside the operands.
    Qualifier,
    /// Has a meaning only in one kind of parent: `piece`, `otherwise`, `sep` and annotations.
    Part,
    /// An expression with content.
    Container,
}

const OPERATORS: &str = "diff partialdiff int sum product limit tendsto divergence grad curl laplacian inverse compose \
    ident domain codomain image gcd lcm forall exists conjugate arg real imaginary approx factorof union intersect in \
    notin subset prsubset notsubset notprsubset setdiff card cartesianproduct mean sdev variance median mode moment \
    determinant transpose selector vectorproduct scalarproduct outerproduct";

const ATTRIBUTES: &str = "id class style xref other definitionURL encoding";

pub fn class(name: &str) -> Option<Class> {
    Some(match name {
        "apply" | "ci" | "cn" | "piecewise" | "semantics" | "csymbol" | "reln" | "fn" | "interval" | "lambda"
        | "declare" | "set" | "list" | "vector" | "matrix" | "matrixrow" => Class::Container,
        "pi" | "exponentiale" | "notanumber" | "infinity" | "true" | "false" | "eulergamma" | "imaginaryi"
        | "emptyset" | "integers" | "reals" | "rationals" | "naturalnumbers" | "complexes" | "primes" => {
            Class::Constant
        }
        "bvar"
        | "degree"
        | "logbase"
        | "lowlimit"
        | "uplimit"
        | "condition"
        | "domainofapplication"
        | "momentabout" => Class::Qualifier,
        "piece" | "otherwise" | "sep" | "annotation" | "annotation-xml" => Class::Part,
        _ => match Operator::from_name(name) {
            Some(operator) => Class::Scalar(operator),
            None => OPERATORS.split(' ').any(|known| known == name).then_some(Class::Operator)?,
        },
    })
}

/// Whether table 2.1 of CellML 2.0 lists an element.
pub fn is_in_2_0(name: &str) -> bool {
    match Operator::from_name(name) {
        Some(operator) => {
            !matches!(operator, Operator::Quotient | Operator::Factorial | Operator::Implies | Operator::Equivalent)
        }
        None => OTHERS_IN_2_0.contains(&name),
    }
}

const OTHERS_IN_2_0: [&str; 17] = [
    "apply",
    "ci",
    "cn",
    "sep",
    "piecewise",
    "piece",
    "otherwise",
    "diff",
    "bvar",
    "logbase",
    "degree",
    "pi",
    "exponentiale",
    "notanumber",
    "infinity",
    "true",
    "false",
];

/// What a misspelt element may have meant.
pub fn common_names() -> impl Iterator<Item = &'static str> {
    Operator::ALL.iter().map(|operator| operator.name()).chain(OTHERS_IN_2_0)
}

/// Whether MathML gives an element an attribute.
pub fn has_attribute(element: &str, attribute: &str) -> bool {
    let own = match element {
        "math" => "macros mode display type name height width baseline overflow altimg alttext",
        "cn" => "type base",
        "ci" | "csymbol" | "set" | "tendsto" => "type",
        "interval" => "closure",
        "list" => "order",
        "declare" => "type scope nargs occurrence",
        _ => "",
    };
    own.split(' ').chain(ATTRIBUTES.split(' ')).any(|known| known == attribute)
}
