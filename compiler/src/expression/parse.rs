//! The grammar of expressions, by precedence climbing.

use super::tokens::{Token, tokens};
use super::{Kind, Term, fault};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::read::math::Operator;
use std::ops::Range;

/// How tightly an operator holds its operands, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Whole,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

const KEYWORDS: [&str; 6] = ["and", "or", "not", "if", "then", "else"];

/// The usual names of functions that MathML names otherwise.
const ALIASES: [(&str, Operator); 10] = [
    ("sqrt", Operator::Root),
    ("log10", Operator::Log),
    ("pow", Operator::Power),
    ("ceil", Operator::Ceiling),
    ("asin", Operator::Arcsin),
    ("acos", Operator::Arccos),
    ("atan", Operator::Arctan),
    ("asinh", Operator::Arcsinh),
    ("acosh", Operator::Arccosh),
    ("atanh", Operator::Arctanh),
];

pub(super) fn parse(text: &str) -> Result<Vec<Term>, Diagnostic> {
    if text.len() > limits::EXPRESSION_BYTES {
        return Err(fault(format!("an expression is longer than the limit of {} bytes", limits::EXPRESSION_BYTES)));
    }
    let mut parser = Parser { text, tokens: tokens(text)?, next: 0, depth: 0, terms: Vec::new() };
    parser.expression(Binding::Whole)?;
    match parser.peek() {
        Token::End => Ok(parser.terms),
        Token::Sign(")") => Err(parser.fault_here("this `)` closes nothing")),
        Token::Sign(",") => Err(parser.fault_here("expected an operator").hint("the decimal mark is a point")),
        _ => Err(parser.fault_here("expected an operator").hint("a product needs its `*`")),
    }
}

fn infix(token: Token) -> Option<(Operator, Binding)> {
    let (Token::Sign(text) | Token::Word(text)) = token else { return None };
    Some(match text {
        "or" => (Operator::Or, Binding::Or),
        "and" => (Operator::And, Binding::And),
        "<" => (Operator::Lt, Binding::Comparison),
        "<=" => (Operator::Leq, Binding::Comparison),
        ">" => (Operator::Gt, Binding::Comparison),
        ">=" => (Operator::Geq, Binding::Comparison),
        "==" => (Operator::Eq, Binding::Comparison),
        "!=" => (Operator::Neq, Binding::Comparison),
        "+" => (Operator::Plus, Binding::Sum),
        "-" => (Operator::Minus, Binding::Sum),
        "*" => (Operator::Times, Binding::Product),
        "/" => (Operator::Divide, Binding::Product),
        "^" | "**" => (Operator::Power, Binding::Power),
        _ => return None,
    })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
    terms: Vec<Term>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    /// Passes the next token, unless it is the end, and gives its place.
    fn take(&mut self) -> Range<usize> {
        let place = self.tokens[self.next].1.clone();
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        place
    }

    fn fault_here(&self, message: impl Into<String>) -> Diagnostic {
        fault(message).quoting(self.text, self.tokens[self.next].1.clone())
    }

    fn expect(&mut self, token: Token, spelling: &str) -> Result<(), Diagnostic> {
        if self.peek() != token {
            return Err(self.fault_here(format!("expected `{spelling}`")));
        }
        self.take();
        Ok(())
    }

    fn push(&mut self, kind: Kind, place: Range<usize>) {
        self.terms.push(Term { kind, place });
    }

    /// Reads as far as the operators bind more tightly than `outer`.
    fn expression(&mut self, outer: Binding) -> Result<(), Diagnostic> {
        if self.depth == limits::EXPRESSION_NESTING {
            return Err(self.fault_here(format!("the expression nests deeper than the limit of {}", self.depth)));
        }
        self.depth += 1;
        self.operand()?;
        let mut last = Binding::Whole;
        while let Some((operator, binding)) = infix(self.peek()).filter(|(_, binding)| *binding > outer) {
            if binding == Binding::Comparison && last == Binding::Comparison {
                return Err(self.fault_here("comparisons cannot be chained").hint("write `a < b and b < c`"));
            }
            let place = self.take();
            // 2^3^4 is 2^(3^4), and the other operators group to the left.
            self.expression(if binding == Binding::Power { Binding::Sign } else { binding })?;
            self.push(Kind::Apply(operator, 2), place);
            last = binding;
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), Diagnostic> {
        let token = self.peek();
        let missing = || self.fault_here("expected a number, a name or `(`");
        let kind = match token {
            Token::Number(value) => Kind::Number(value),
            Token::Time { count, seconds } => Kind::Time { count, seconds },
            Token::Sign("-") => return self.prefixed(Operator::Minus, Binding::Sign),
            Token::Sign("+") => return self.prefixed(Operator::Plus, Binding::Sign),
            Token::Word("not") => return self.prefixed(Operator::Not, Binding::Not),
            Token::Word("if") => return self.conditional(),
            Token::Sign("(") => return self.group(),
            Token::Word(word) if KEYWORDS.contains(&word) => return Err(missing()),
            Token::Word(word) if self.tokens[self.next + 1].0 == Token::Sign("(") => return self.call(word),
            Token::Word(word) => Kind::Name(word.to_owned()),
            Token::Sign(_) | Token::End => return Err(missing()),
        };
        let place = self.take();
        self.push(kind, place);
        Ok(())
    }

    fn prefixed(&mut self, operator: Operator, binding: Binding) -> Result<(), Diagnostic> {
        let place = self.take();
        self.expression(binding)?;
        self.push(Kind::Apply(operator, 1), place);
        Ok(())
    }

    fn group(&mut self) -> Result<(), Diagnostic> {
        self.take();
        self.expression(Binding::Whole)?;
        self.expect(Token::Sign(")"), ")")
    }

    fn conditional(&mut self) -> Result<(), Diagnostic> {
        let place = self.take();
        self.expression(Binding::Whole)?;
        for keyword in ["then", "else"] {
            self.expect(Token::Word(keyword), keyword)?;
            self.expression(Binding::Whole)?;
        }
        self.push(Kind::If, place);
        Ok(())
    }

    fn call(&mut self, name: &str) -> Result<(), Diagnostic> {
        if name == "rate" {
            return self.rate();
        }
        let alias = ALIASES.iter().find(|(alias, _)| *alias == name).map(|(_, operator)| *operator);
        let Some(operator) = alias.or_else(|| Operator::from_name(name)) else {
            let mathml = Operator::ALL.iter().map(|operator| operator.name());
            let known = mathml.chain(ALIASES.map(|(alias, _)| alias)).chain(["rate"]);
            let error = self.fault_here(format!("there is no function `{name}`")).hint("a product needs its `*`");
            return Err(error.suggest(name, known));
        };
        let place = self.take();
        let count = self.arguments()?;
        // The degree of a root and the base of a logarithm may follow.
        let arity = if matches!(name, "root" | "log") { 1..=2 } else { operator.arity() };
        if !arity.contains(&count) {
            return Err(fault(format!("`{name}` cannot take {count} argument(s)")).quoting(self.text, place));
        }
        self.push(Kind::Apply(operator, count), place);
        Ok(())
    }

    /// From the `(` to the `)`. Returns how many there are.
    fn arguments(&mut self) -> Result<usize, Diagnostic> {
        let mut count = 0;
        while count == 0 || self.peek() == Token::Sign(",") {
            self.take();
            self.expression(Binding::Whole)?;
            count += 1;
        }
        self.expect(Token::Sign(")"), ")")?;
        Ok(count)
    }

    fn rate(&mut self) -> Result<(), Diagnostic> {
        self.take();
        self.take();
        let hint = "`rate` takes one variable; define one for an expression";
        let Token::Word(name) = self.peek() else { return Err(self.fault_here("expected a name").hint(hint)) };
        let place = self.take();
        self.push(Kind::Rate(name.to_owned()), place);
        self.expect(Token::Sign(")"), ")").map_err(|error| error.hint(hint))
    }
}
