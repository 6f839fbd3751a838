//! A model of your own: an M/G/1 queue whose server takes a vacation whenever it finds no work.

use regenq::engine::{Arrival, Averaging, Context, Distribution, Process, Setup, Simulator};
use regenq::{Fault, Fields, Key, Metric, Model, Nature, NoSimulation, Shape, Standing};
use regenq::{Format, Registry, Settings, Sheet, Source, Study, Theory};
use std::collections::VecDeque;

// Timer 0 ends a service or a vacation, and timer 1 brings an arrival. These are the sources:
const SERVICE: usize = 0;
const GAP: usize = 1;
const VACATION: usize = 2;

#[derive(Clone)]
struct Vacations {
    arrival: Arrival,
    service: Distribution,
    vacation: Distribution,
    waiting: VecDeque<f64>,
}

impl Process for Vacations {
    fn start(&mut self, sim: &mut Context) {
        sim.schedule_drawn(0, VACATION);
        sim.schedule_drawn(1, GAP);
    }
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        if timer == 1 {
            sim.count_customer();
            self.waiting.push_back(sim.now());
            sim.schedule_drawn(1, GAP);
        } else if let Some(arrived) = self.waiting.pop_front() {
            sim.observe(0, sim.now() - arrived);
            sim.schedule_drawn(0, SERVICE);
        } else {
            sim.schedule_drawn(0, VACATION);
            sim.regenerate();
        }
    }
    fn shift_clock(&mut self, by: f64) {
        self.waiting.iter_mut().for_each(|arrived| *arrived -= by);
    }
}

impl Model for Vacations {
    const NAME: &str = "vacations";
    const SUMMARY: &str = "M/G/1 with multiple vacations";
    const KEYS: &[Key] = &[
        Key::new("rate", Shape::Positive, "the Poisson arrival rate"),
        Key::new("service", Shape::Distribution, "a service"),
        Key::new("vacation", Shape::Distribution, "a vacation"),
    ];
    fn read(fields: &Fields) -> Result<Self, Fault> {
        Ok(Self {
            arrival: Arrival::poisson(fields.number("rate")?)?,
            service: fields.distribution("service")?,
            vacation: fields.distribution("vacation")?,
            waiting: VecDeque::new(),
        })
    }
    fn metrics(&self) -> Vec<Metric> {
        let wait = Metric::new("wait", 0, Averaging::Observations, Nature::Time);
        match self.arrival.rate() * self.service.mean() {
            ..1.0 => vec![wait],
            _ => vec![wait.with_standing(Standing::Unstable("overloaded".into()))],
        }
    }
    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        let setup = Setup::new(2).source(self.service.clone());
        let setup = setup.arrivals(self.arrival.clone());
        let setup = setup.source(self.vacation.clone());
        Ok(Simulator::new(setup, self.clone()))
    }
}

impl Theory for Vacations {
    fn solve(&self, sheet: &mut Sheet) {
        let residual = |time: &Distribution| time.moment(2) / (2.0 * time.mean());
        let load = self.arrival.rate() * self.service.mean();
        let wait = load * residual(&self.service) / (1.0 - load) + residual(&self.vacation);
        sheet.exact("decomposition").mean("wait", wait);
    }
}

const SCENARIO: &str = r#"model = "vacations"
vars = { load = [0.3, 0.6, 0.9, 1.2] }
system = { rate = "load", service = "constant(1)", vacation = "erlang(k=2, mean=3)" }"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let registry = Registry::built_in().with::<Vacations>();
    let mut study = Study::new(registry, Settings::default());
    study.add(Source::from_text("vacations", SCENARIO))?;
    let results = study.run()?;
    results.write(Format::Table, false, &mut std::io::stdout())?;
    std::process::exit(results.exit_status(true).into())
}
