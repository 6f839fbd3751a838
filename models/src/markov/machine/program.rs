//! The compiled formulas of a run, and which of them depend on each variable.

use super::families::{self, Family};
use super::readers::{Gate, Readers};
use super::totals::Totals;
use crate::formula::{Compiled, Ingredient, Term};
use crate::markov::compiled::{CompiledRules, Step};
use crate::markov::parameters::{Markov, size_of};
use crate::markov::rules::LARGEST_RATE;
use std::sync::Arc;

pub struct Program {
    pub rules: Arc<Markov>,
    pub compiled: CompiledRules,
    /// The parts of all totals, each with its total's variable. Those of inner totals come first.
    pub parts: Vec<(Compiled, usize)>,
    pub gauges: Vec<Gauge>,
    pub families: Vec<Family>,
    /// By transition, its steps, if it has nothing else and they open and shut nothing but gates.
    pub shortcuts: Vec<Option<Vec<Step>>>,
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
            families: Vec::new(),
            shortcuts: Vec::new(),
            readers: vec![Readers::default(); rules.variables.len()],
            timed: rules.clocks().map(|(transition, _)| transition).collect(),
            clock_of: vec![None; rules.transitions.len()],
            counters: vec![Vec::new(); rules.transitions.len()],
            rules,
        };
        let formulas = program.add_transitions(&mut totals);
        for (series, ingredient) in ingredients.into_iter().enumerate() {
            program.add_series(series, ingredient, &mut totals);
        }
        program.add_totals(totals);
        program.families =
            families::gather(&mut program.readers, &formulas, &program.rules.variables);
        program.count_work(&formulas);
        let shortcuts = (0..program.clock_of.len()).map(|transition| program.shortcut(transition));
        program.shortcuts = shortcuts.collect();
        program
    }

    fn count_work(&mut self, formulas: &[[Term; 2]]) {
        let sizes: Vec<usize> = formulas
            .iter()
            .map(|pair| pair.iter().map(size_of).sum())
            .collect();
        for readers in &mut self.readers {
            let rates = readers.rates.iter().map(|&transition| sizes[transition]);
            let clocks = readers.clocks.iter().map(|&clock| sizes[self.timed[clock]]);
            let families = readers.families.iter().map(|&family| {
                let members = &self.families[family];
                members.len() + 2 * sizes[members[0].transition]
            });
            readers.work = readers.gates.len()
                + readers.parts.len()
                + rates.chain(clocks).chain(families).sum::<usize>();
        }
    }

    fn shortcut(&self, transition: usize) -> Option<Vec<Step>> {
        let has_only_gates = |step: &Step| {
            let readers = &self.readers[step.variable];
            readers.rates.is_empty()
                && readers.families.is_empty()
                && readers.clocks.is_empty()
                && readers.parts.is_empty()
        };
        self.compiled
            .steps(transition)
            .filter(|steps| steps.iter().all(has_only_gates))
    }

    fn readers_of(&mut self, variable: usize) -> &mut Readers {
        if variable >= self.readers.len() {
            self.readers.resize(variable + 1, Readers::default());
        }
        &mut self.readers[variable]
    }

    fn note_reader(
        &mut self,
        terms: &[&Term],
        reader: usize,
        list: fn(&mut Readers) -> &mut Vec<usize>,
    ) {
        for variable in terms.iter().flat_map(|term| term.variables()) {
            let readers = list(self.readers_of(variable));
            if readers.last() != Some(&reader) {
                readers.push(reader);
            }
        }
    }

    /// Returns the condition and the rate of each, with totals in place of long sums.
    fn add_transitions(&mut self, totals: &mut Totals) -> Vec<[Term; 2]> {
        let mut formulas = Vec::new();
        for (clock, &transition) in self.timed.iter().enumerate() {
            self.clock_of[transition] = Some(clock);
        }
        for (number, transition) in self.rules.clone().transitions.iter().enumerate() {
            let [when, rate] =
                [&transition.when, &transition.rate].map(|term| totals.shortened(term));
            let constant = Compiled::new(&rate)
                .as_constant()
                .filter(|rate| (0.0..LARGEST_RATE).contains(rate));
            match (
                self.clock_of[number],
                Compiled::new(&when).as_range(),
                constant,
            ) {
                (Some(clock), ..) => {
                    self.note_reader(&[&when], clock, |readers| &mut readers.clocks)
                }
                (_, Some((variable, least, most)), Some(rate)) => {
                    self.readers_of(variable).gates.push(Gate {
                        transition: number,
                        least,
                        most,
                        rate,
                    })
                }
                _ => self.note_reader(&[&when, &rate], number, |readers| &mut readers.rates),
            }
            formulas.push([when, rate]);
        }
        formulas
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
