//! Any text as a user's expression: parsed, then compiled into a small model in each place that takes one.

#![no_main]

use cellmlc_compiler::amend::{Amendments, Protocol};
use cellmlc_compiler::diagnostic::{Sources, render};
use cellmlc_compiler::expression::Expression;
use cellmlc_compiler::model::{Flattened, Options, Outputs};
use cellmlc_compiler::optimise::Parts;
use cellmlc_compiler::read::{ImportMap, Input};
use libfuzzer_sys::fuzz_target;
use std::sync::LazyLock;

static MODEL: LazyLock<Flattened> = LazyLock::new(|| {
    let input = Input::Bytes("lorenz.cellml".as_ref(), include_bytes!("../../models/lorenz_1963.cellml"));
    Flattened::read(input, &ImportMap::default()).expect("the example is valid")
});

fuzz_target!(|text: &str| {
    if let Err(fault) = Expression::parse(text) {
        assert!(render(&fault, &Sources::default(), false).contains("invalid-expression"));
        return;
    }
    let text = text.to_owned();
    let mut amendments = Amendments::default();
    match text.len() % 4 {
        0 => amendments.definitions.push(("w".to_owned(), text)),
        1 => amendments.replacements.push(("rho".to_owned(), text)),
        2 => amendments.replacements.push(("x".to_owned(), text)),
        _ => amendments.protocols.push(("x".to_owned(), Protocol::Steps(vec![(text.clone(), text); 2]))),
    }
    let parts = Parts { jacobian: true, ..Parts::default() };
    if let Err(report) =
        MODEL.compile(&Options { amendments, outputs: Outputs::Available, parts, ..Options::default() })
    {
        assert!(report.render(false).contains("error"));
    }
});
