//! What is known of each stage, as amounts that add up over stages.

use crate::Kind;
use crate::solvers::Computed;
use crate::stations::{ITEMS, Item};
use regenq_models::network::Network;
use std::rc::Rc;

pub const BALANCE: &str = "balance";

/// A number, with the methods that it rests on.
#[derive(Clone)]
pub struct Figure {
    pub amount: Computed,
    pub kind: Kind,
    methods: Vec<Rc<str>>,
}

impl Figure {
    /// With this relative error.
    pub fn new(kind: Kind, method: &str, value: f64, accuracy: f64) -> Self {
        Self {
            amount: Computed {
                value,
                error: accuracy * value.abs(),
            },
            kind,
            // All methods rest on that one.
            methods: Vec::from_iter((method != BALANCE).then(|| method.into())),
        }
    }

    /// A number that follows from the parameters alone.
    pub fn plain(value: f64) -> Self {
        Self::new(Kind::Exact, BALANCE, value, 1e-15)
    }

    pub fn approximate(method: &str, value: f64) -> Self {
        Self::new(Kind::Approximation, method, value, 0.0)
    }

    pub fn name(&self) -> String {
        match self.methods.is_empty() {
            true => BALANCE.into(),
            false => self.methods.join("+"),
        }
    }

    pub fn value(&self) -> f64 {
        self.amount.value
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.amount.value *= factor;
        self.amount.error *= factor.abs();
        self
    }

    pub fn plus(self, other: &Self) -> Self {
        let (value, error) = (
            self.value() + other.value(),
            self.amount.error + other.amount.error,
        );
        self.joined(other, Computed { value, error })
    }

    pub fn over(self, other: &Self) -> Self {
        let value = self.value() / other.value();
        let error = (self.amount.error + value * other.amount.error) / other.value();
        self.joined(other, Computed { value, error })
    }

    /// An amount that rests on two figures. An approximation is named after what makes it one.
    pub fn joined(mut self, other: &Self, amount: Computed) -> Self {
        if self.kind == other.kind {
            for method in &other.methods {
                if !self.methods.contains(method) {
                    self.methods.push(method.clone());
                }
            }
        } else if self.kind == Kind::Exact {
            self = other.clone();
        }
        Self { amount, ..self }
    }
}

pub struct Ledger(Vec<[Option<Figure>; ITEMS]>);

impl Ledger {
    pub fn new(network: &Network) -> Self {
        Self(vec![Default::default(); network.stages.len()])
    }

    pub fn get(&self, stage: usize, item: Item) -> Option<Figure> {
        self.0[stage][item as usize].clone()
    }

    pub fn has(&self, stage: usize, item: Item) -> bool {
        self.0[stage][item as usize].is_some()
    }

    /// The value of an item, if that is exact.
    pub fn exact(&self, stage: usize, item: Item) -> Option<f64> {
        let figure = self.0[stage][item as usize].as_ref()?;
        (figure.kind == Kind::Exact).then_some(figure.value())
    }

    /// The first figure for an item stands.
    pub fn enter(&mut self, stage: usize, item: Item, figure: impl Into<Option<Figure>>) {
        let known = &mut self.0[stage][item as usize];
        if known.is_none() {
            *known = figure.into().filter(|figure| figure.value().is_finite());
        }
    }

    /// The sum of some items over some stages, if all are known.
    pub fn total(&self, stages: &[usize], items: &[Item]) -> Option<Figure> {
        let mut total = Figure::plain(0.0);
        for &stage in stages {
            for &item in items {
                total = total.plus(self.0[stage][item as usize].as_ref()?);
            }
        }
        Some(total)
    }
}
