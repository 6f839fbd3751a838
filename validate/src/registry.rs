//! The models that scenarios can name.

use regenq_analytic::{Sheet, Theory};
use regenq_engine::Simulator;
use regenq_models::internal::{Diagram, Purpose};
use regenq_models::{Fault, Fields, Key, Metric, NoSimulation, Shape};
use regenq_models::{
    hybrid, integrated, link, markov, multiserver, network, polling, retrial, spectrum,
};
use regenq_scenarios::internal::{schema_with_options, unknown};
use regenq_scenarios::lookup;

/// The key of `[solve]` that every model takes.
pub(crate) const EFFORT: Key = Key::new(
    "effort",
    Shape::Positive,
    "the factor on the solvers' work limits; by default 1, and 10 under `solve`",
)
.optional();

/// A set of models, each with its theory.
#[derive(Clone)]
pub struct Registry {
    pub(crate) models: Vec<Registered>,
}

impl Registry {
    /// The models that come with regenq.
    pub fn built_in() -> Self {
        Self { models: Vec::new() }
            .with::<multiserver::Multiserver>()
            .with::<network::Network>()
            .with::<polling::Polling>()
            .with::<link::Link>()
            .with::<hybrid::Hybrid>()
            .with::<retrial::Retrial>()
            .with::<spectrum::Spectrum>()
            .with::<integrated::Integrated>()
            .with::<markov::Markov>()
    }

    /// Adds a model, in place of any other with its name.
    pub fn with<M: Theory>(mut self) -> Self {
        self.models.retain(|model| model.name != M::NAME);
        self.models.push(Registered {
            name: M::NAME,
            aliases: M::ALIASES,
            summary: M::SUMMARY,
            keys: M::KEYS,
            solve_keys: M::SOLVE_KEYS,
            references: M::REFERENCES,
            glossary: M::glossary,
            sharing_code: M::SHARING_CODE,
            read: |fields, purpose| {
                let system = M::read(fields)?.for_purpose(purpose);
                Ok(Box::new(system.with_stability()))
            },
        });
        self
    }

    /// Each word for a model. An alias gives way to a model of that name.
    fn words(&self) -> Vec<(&'static str, &Registered)> {
        let mut words: Vec<_> = self
            .models
            .iter()
            .map(|model| (model.name, model))
            .collect();
        for model in &self.models {
            for &alias in model.aliases {
                if lookup(alias, words.iter().map(|word| word.0)).is_none() {
                    words.push((alias, model));
                }
            }
        }
        words
    }

    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.words().iter().map(|word| word.0).collect()
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Registered, Fault> {
        let place =
            lookup(name, self.names()).ok_or_else(|| unknown("model", name, self.names()))?;
        Ok(self.words()[place].1)
    }

    /// A model's `own` keys of `[solve]`, and `effort`. The keys of all other models are optional, since
    /// a scenario may keep them while it tries another model.
    pub(crate) fn solve_keys(&self, own: &[Key]) -> Vec<Key> {
        let mut keys = own.to_vec();
        let of_models = self.models.iter().flat_map(|model| model.solve_keys);
        for key in of_models.chain([&EFFORT]) {
            if keys.iter().all(|known| known.name != key.name) {
                keys.push(key.optional());
            }
        }
        keys
    }

    pub(crate) fn json_schema(&self) -> serde_json::Value {
        let words = self.words().into_iter();
        let models: Vec<_> = words.map(|(word, model)| (word, model.keys)).collect();
        schema_with_options(&models, Some(&self.solve_keys(&[])))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Registered {
    pub name: &'static str,
    aliases: &'static [&'static str],
    pub summary: &'static str,
    pub keys: &'static [Key],
    pub solve_keys: &'static [Key],
    pub references: &'static [(&'static str, &'static str)],
    pub glossary: fn() -> Vec<(String, &'static str)>,
    sharing_code: &'static [&'static [&'static str]],
    pub read: ReadSystem,
}

type ReadSystem = fn(&Fields, Purpose) -> Result<Box<dyn System>, Fault>;

impl Registered {
    /// Whether a mistake in one of two references could be in the other too.
    pub fn share_code(&self, one: &str, other: &str) -> bool {
        self.sharing_code
            .iter()
            .any(|group| group.contains(&one) && group.contains(&other))
    }
}

/// A system of any model.
pub(crate) trait System: Send + Sync {
    fn metrics(&self) -> Vec<Metric>;
    fn simulator(&self) -> Result<Simulator, NoSimulation>;
    fn solve(&self, sheet: &mut Sheet);
    fn solve_from_start(&self, sheet: &mut Sheet);
    fn remarks(&self) -> Vec<String>;
    fn diagram(&self) -> Option<Diagram>;
}

impl<M: Theory> System for M {
    fn metrics(&self) -> Vec<Metric> {
        M::metrics(self)
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        M::simulator(self)
    }

    fn solve(&self, sheet: &mut Sheet) {
        M::solve(self, sheet);
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        M::solve_from_start(self, sheet);
    }

    fn remarks(&self) -> Vec<String> {
        M::remarks(self)
    }

    fn diagram(&self) -> Option<Diagram> {
        M::diagram(self)
    }
}
