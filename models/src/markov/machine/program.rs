//! The compiled formulas of a run, and which of them depend on each variable.

use super::totals::Totals;
use crate::formula::{Compiled, Ingredient, Term};
use crate::markov::compiled::CompiledRules;
use crate::markov::parameters::Markov;
use std::sync::Arc;

pub struct Program {
    pub rules: Arc<Markov>,
    pub compiled: CompiledRules,
    /// The parts of all totals, each with its total's variable. Those of inner totals come first.
    pub parts: Vec<(Compiled, usize)>,
    pub gauges: Vec<Gauge>,
    /// By variable, and then by total.
    pub readers: Vec<Readers>,
    /// By clock, its transition; and by transition, its clock.
    pub timed: Vec<usize>,
    pub clock_of: Vec<Option<usize>>,
    /// By transition, the series that count it.
    pub counters: Vec<Vec<usize>>,
}

/// The formula of a `mean` or a `time_in`.
pub struct Gauge {
    pub series: usize,
    pub term: Term,
    pub compiled: Compiled,
    pub is_count: bool,
}

/// What must be worked out again when a variable has changed.
#[derive(Clone, Default)]
pub struct Readers {
    pub rates: Vec<usize>,
    pub clocks: Vec<usize>,
    pub parts: Vec<usize>,
    pub gauges: Vec<usize>,
}

impl Program {
    pub fn new(rules: Arc<Markov>) -> Self {
        let ingredients = rules.ingredients();
        let mut totals = Totals::after(rules.variables.len());
        let compiled =
            CompiledRules::with(&rules, &mut |term| Compiled::new(&totals.shortened(term)));
        let mut program = Self {
            compiled,
            parts: Vec::new(),
            gauges: Vec::new(),
            readers: vec![Readers::default(); rules.variables.len()],
            timed: rules.clocks().map(|(transition, _)| transition).collect(),
            clock_of: vec![None; rules.transitions.len()],
            counters: vec![Vec::new(); rules.transitions.len()],
            rules,
        };
        program.add_transitions(&mut totals);
        for (series, ingredient) in ingredients.into_iter().enumerate() {
            program.add_series(series, ingredient, &mut totals);
        }
        program.add_totals(totals);
        program
    }

    fn note_reader(
        &mut self,
        terms: &[&Term],
        reader: usize,
        list: fn(&mut Readers) -> &mut Vec<usize>,
    ) {
        for variable in terms.iter().flat_map(|term| term.variables()) {
            if variable >= self.readers.len() {
                self.readers.resize(variable + 1, Readers::default());
            }
            let readers = list(&mut self.readers[variable]);
            if readers.last() != Some(&reader) {
                readers.push(reader);
            }
        }
    }

    fn add_transitions(&mut self, totals: &mut Totals) {
        for (clock, &transition) in self.timed.iter().enumerate() {
            self.clock_of[transition] = Some(clock);
        }
        for (number, transition) in self.rules.clone().transitions.iter().enumerate() {
            let [when, rate] =
                [&transition.when, &transition.rate].map(|term| totals.shortened(term));
            match self.clock_of[number] {
                Some(clock) => self.note_reader(&[&when], clock, |readers| &mut readers.clocks),
                None => self.note_reader(&[&when, &rate], number, |readers| &mut readers.rates),
            }
        }
    }

    fn add_series(&mut self, series: usize, ingredient: Ingredient, totals: &mut Totals) {
        let (term, is_count) = match ingredient {
            Ingredient::Mean(term) => (term, false),
            Ingredient::TimeIn(term) => (term, true),
            Ingredient::Rate(name) => {
                for (transition, counters) in self.rules.transitions.iter().zip(&mut self.counters)
                {
                    counters.extend(transition.is_named(&name).then_some(series));
                }
                return;
            }
        };
        let short = totals.shortened(&term);
        self.note_reader(&[&short], self.gauges.len(), |readers| &mut readers.gauges);
        self.gauges.push(Gauge {
            series,
            term,
            compiled: Compiled::new(&short),
            is_count,
        });
    }

    fn add_totals(&mut self, totals: Totals) {
        let first = self.rules.variables.len();
        self.readers
            .resize(first + totals.parts.len(), Readers::default());
        for (total, parts) in totals.parts.iter().enumerate() {
            for part in parts {
                self.note_reader(&[part], self.parts.len(), |readers| &mut readers.parts);
                self.parts.push((Compiled::new(part), first + total));
            }
        }
    }
}
