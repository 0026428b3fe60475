//! The stable codes of diagnostics. `docs/diagnostics.md` explains each.

macro_rules! codes {
    ($($variant:ident = $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Code::$variant => $text,)*
                }
            }
        }
    };
}

codes! {
    Unreadable = "unreadable-file",
    NotCellml = "not-cellml",
    Xml = "xml-syntax",
    Limit = "limit-exceeded",
    MissingAttribute = "missing-attribute",
    InvalidNumber = "invalid-number",
    InvalidMath = "invalid-math",
    DuplicateName = "duplicate-name",
    UnknownComponent = "unknown-component",
    UnknownVariable = "unknown-variable",
    UnknownUnits = "unknown-units",
    UnitsCycle = "units-cycle",
    UnitsOffset = "units-offset",
    IncompatibleUnits = "incompatible-units",
    ImportNotFound = "import-not-found",
    ImportCycle = "import-cycle",
    InvalidReaction = "invalid-reaction",
    InvalidReset = "invalid-reset",
    MissingElement = "missing-element",
    UnexpectedElement = "unexpected-element",
    UnexpectedAttribute = "unexpected-attribute",
    UnexpectedText = "unexpected-text",
    WrongNamespace = "wrong-namespace",
    InvalidIdentifier = "invalid-identifier",
    InvalidValue = "invalid-value",
    InvalidId = "invalid-id",
    DuplicateId = "duplicate-id",
    ImportVersion = "import-version",
    InvalidUnits = "invalid-units",
    InvalidHierarchy = "invalid-hierarchy",
    InvalidConnection = "invalid-connection",
    DuplicateConnection = "duplicate-connection",
    ConnectionCycle = "connection-cycle",
    InterfaceMismatch = "interface-mismatch",
    InputModified = "input-modified",
    UnitsMismatch = "units-mismatch",
    TooManyFaults = "too-many-faults",
    UnknownReference = "unknown-reference",
    InvalidTarget = "invalid-target",

    Unsupported = "unsupported",
    Underdetermined = "underdetermined",
    Overdetermined = "overdetermined",
    NoInitialValue = "no-initial-value",
    AssumedInitialValue = "assumed-initial-value",
    SolvedBackwards = "solved-backwards",
    HighIndex = "high-index",
    InconsistentInitialValues = "inconsistent-initial-values",
    UnknownName = "unknown-name",
    InvalidExpression = "invalid-expression",
    NotSettable = "not-settable",
    SolverFailure = "solver-failure",
    Chatter = "chattering",
    NoSensitivity = "no-sensitivity",
    Library = "unusable-library",
    Build = "build-failure",
    NotExported = "not-exported",
}
