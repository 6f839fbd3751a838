//! The syntax of formulas, by recursive descent.

use crate::Read;
use regenq_engine::Comparison;
use regenq_models::Fault;
use regenq_models::markov::Operation;

const MOST_NESTING: usize = 50;

#[derive(Clone, Debug)]
pub enum Expr {
    Number(f64),
    Text(String),
    /// Unquoted text where a file or a column is expected: a var if there is one, else itself.
    Bare(String),
    Name(String),
    List(Vec<Expr>),
    Unary(Operation, Box<Expr>),
    /// Operations of one rank, from left to right. Flat, so that a long sum is not deep.
    Chain(Box<Expr>, Vec<(Operation, Expr)>),
    Call(String, Vec<Argument>),
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<String>,
    pub value: Expr,
}

type Operators = &'static [(&'static str, Operation)];

const fn compare(comparison: Comparison) -> Operation {
    Operation::Compare(comparison)
}

const OR: Operators = &[("or", Operation::Or), ("||", Operation::Or)];
const AND: Operators = &[("and", Operation::And), ("&&", Operation::And)];
pub const COMPARISONS: Operators = &[
    ("<=", compare(Comparison::AtMost)),
    ("≤", compare(Comparison::AtMost)),
    (">=", compare(Comparison::AtLeast)),
    ("≥", compare(Comparison::AtLeast)),
    ("==", compare(Comparison::Equal)),
    ("!=", compare(Comparison::Unequal)),
    ("<", compare(Comparison::Below)),
    (">", compare(Comparison::Above)),
];
const SUM: Operators = &[
    ("+", Operation::Add),
    ("-", Operation::Subtract),
    ("−", Operation::Subtract),
];
const PRODUCT: Operators = &[
    ("*", Operation::Multiply),
    ("×", Operation::Multiply),
    ("·", Operation::Multiply),
    ("/", Operation::Divide),
];

pub fn parse(text: &str) -> Read<Expr> {
    let mut parser = Parser::new(text);
    let expr = parser.expression()?;
    parser.expect_end().map(|()| expr)
}

/// Reads `n = n + 1, up = 0`.
pub fn parse_assignments(text: &str) -> Read<Vec<(String, Expr)>> {
    let mut parser = Parser::new(text);
    let mut assignments = Vec::new();
    while !parser.rest.is_empty() {
        let Some(name) = parser.assigned_name() else {
            return Err(parser.unexpected("a variable and `=`"));
        };
        assignments.push((name, parser.expression()?));
        if !parser.take(",") && !parser.take(";") {
            break;
        }
    }
    parser.expect_end().map(|()| assignments)
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(continues_name)
}

struct Parser<'a> {
    text: &'a str,
    /// What is left to read, with no space in front.
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            text,
            rest: text.trim(),
            depth: 0,
        }
    }

    fn skip(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self
            .rest
            .get(..token.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(token));
        let is_prefix_of_name =
            found && is_name(token) && self.rest[token.len()..].starts_with(continues_name);
        if found && !is_prefix_of_name {
            self.skip(token.len());
        }
        found && !is_prefix_of_name
    }

    fn unexpected(&self, wanted: &str) -> Fault {
        let shown = |text| crate::error::printable(text, 60);
        let remedy = match self.rest.chars().next() {
            Some(',') => "write decimals with a point",
            Some('=') => "compare with `==`",
            Some('<' | '>') => "join comparisons with `and`",
            Some(c) if continues_name(c) || c == '(' => "write products with `*`",
            _ => "check the brackets and the operators",
        };
        let place = match self.rest {
            "" => "at the end".into(),
            rest => format!("before `{}`", shown(rest)),
        };
        Fault::new(
            format!("in `{}`, {wanted} should come {place}", shown(self.text)),
            remedy,
        )
    }

    fn expect_end(&self) -> Read<()> {
        if self.rest.is_empty() {
            Ok(())
        } else {
            Err(self.unexpected("an operator"))
        }
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Read<Expr>) -> Read<Expr> {
        self.depth += 1;
        if self.depth > MOST_NESTING {
            let cause = format!("the formula is nested past the limit of {MOST_NESTING} levels");
            return Err(Fault::new(cause, "give its parts names under [vars]"));
        }
        let expr = rule(self);
        self.depth -= 1;
        expr
    }

    fn chain(
        &mut self,
        operators: Operators,
        most: usize,
        operand: fn(&mut Self) -> Read<Expr>,
    ) -> Read<Expr> {
        let first = operand(self)?;
        let mut rest = Vec::new();
        while rest.len() < most
            && let Some((_, operation)) = operators.iter().find(|(token, _)| self.take(token))
        {
            rest.push((*operation, operand(self)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Expr::Chain(first.into(), rest)
        })
    }

    fn expression(&mut self) -> Read<Expr> {
        self.nested(|parser| parser.chain(OR, usize::MAX, Self::conjunction))
    }

    fn conjunction(&mut self) -> Read<Expr> {
        self.chain(AND, usize::MAX, Self::negation)
    }

    fn negation(&mut self) -> Read<Expr> {
        if self.take("not") {
            return Ok(Expr::Unary(
                Operation::Not,
                self.nested(Self::negation)?.into(),
            ));
        }
        self.chain(COMPARISONS, 1, Self::sum)
    }

    fn sum(&mut self) -> Read<Expr> {
        self.chain(SUM, usize::MAX, |parser| {
            parser.chain(PRODUCT, usize::MAX, Self::signed)
        })
    }

    /// A power binds tighter than a sign, and to the right: `-2^3^2` is `-(2^(3^2))`.
    fn signed(&mut self) -> Read<Expr> {
        if self.take("-") || self.take("−") {
            return Ok(Expr::Unary(
                Operation::Negate,
                self.nested(Self::signed)?.into(),
            ));
        }
        self.take("+");
        let base = self.atom()?;
        if self.take("^") || self.take("**") {
            return Ok(Expr::Chain(
                base.into(),
                vec![(Operation::Power, self.nested(Self::signed)?)],
            ));
        }
        Ok(base)
    }

    fn atom(&mut self) -> Read<Expr> {
        if self.take("(") {
            let inner = self.expression()?;
            return if self.take(")") {
                Ok(inner)
            } else {
                Err(self.unexpected("`)`"))
            };
        }
        if self.take("[") {
            return self.listed("]", Self::expression).map(Expr::List);
        }
        if let Some(quote @ ('\'' | '"')) = self.rest.chars().next() {
            let length = self.rest[1..]
                .find(quote)
                .ok_or_else(|| self.unexpected("a closed quote"))?;
            return Ok(Expr::Text(self.skip(length + 2)[1..=length].into()));
        }
        if self
            .rest
            .starts_with(|c: char| c.is_ascii_digit() || c == '.')
        {
            return self.number();
        }
        let name = self
            .name()
            .ok_or_else(|| self.unexpected("a number or a name"))?;
        if !self.take("(") {
            return Ok(Expr::Name(name));
        }
        // The name of a transition may hold spaces and hyphens.
        let argument = if name.eq_ignore_ascii_case("rate") {
            Self::bare_argument
        } else {
            Self::argument
        };
        Ok(Expr::Call(name.to_lowercase(), self.listed(")", argument)?))
    }

    fn number(&mut self) -> Read<Expr> {
        let bytes = self.rest.as_bytes();
        let belongs = |&place: &usize| match bytes[place] {
            b'0'..=b'9' | b'.' => true,
            b'e' | b'E' => matches!(bytes.get(place + 1), Some(b'0'..=b'9' | b'+' | b'-')),
            b'+' | b'-' => bytes[place - 1].eq_ignore_ascii_case(&b'e'),
            _ => false,
        };
        let length = (0..bytes.len()).take_while(belongs).count();
        let number = self.rest[..length]
            .parse()
            .map_err(|_| self.unexpected("a number"))?;
        self.skip(length);
        Ok(Expr::Number(number))
    }

    fn name(&mut self) -> Option<String> {
        let length = self
            .rest
            .find(|c| !continues_name(c))
            .unwrap_or(self.rest.len());
        is_name(&self.rest[..length]).then(|| self.skip(length).into())
    }

    /// Takes `name =`, if that comes next.
    fn assigned_name(&mut self) -> Option<String> {
        let before = self.rest;
        let name = self
            .name()
            .filter(|_| !self.rest.starts_with("==") && self.take("="));
        if name.is_none() {
            self.rest = before;
        }
        name
    }

    fn listed<T>(&mut self, close: &str, item: fn(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        let mut items = Vec::new();
        while !self.take(close) {
            items.push(item(self)?);
            if !self.take(",") && !self.rest.starts_with(close) {
                return Err(self.unexpected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    fn argument(&mut self) -> Read<Argument> {
        let name = self.assigned_name().map(|name| name.to_lowercase());
        let value = match name.as_deref() {
            Some("file" | "column") => self.bare_argument()?.value,
            _ => self.expression()?,
        };
        Ok(Argument { name, value })
    }

    fn bare_argument(&mut self) -> Read<Argument> {
        let value = if self.rest.starts_with(['\'', '"']) {
            self.atom()?
        } else {
            let length = self.rest.find([',', ')']).unwrap_or(self.rest.len());
            Expr::Bare(self.skip(length).trim().into())
        };
        Ok(Argument { name: None, value })
    }
}
