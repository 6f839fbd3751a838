//! When the clocks of transitions start, stop and go on.

use super::machine::{Machine, Program};
use educe::Educe;

/// What keeps the time of the clocks.
pub trait Timekeeper {
    /// Starts a clock with the time that it has left, or else with a fresh one.
    fn start(&mut self, clock: usize, left: Option<f64>);

    /// Stops a clock, and returns the time that it had left.
    fn stop(&mut self, clock: usize) -> f64;
}

#[derive(Clone, Copy)]
enum Status {
    Idle,
    Running,
    /// With this much time left.
    Held(f64),
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Clocks {
    statuses: Vec<Status>,
    resumes: Vec<bool>,
    /// How many are running or held.
    in_use: usize,
}

impl Clocks {
    pub fn idle(program: &Program) -> Self {
        Self {
            statuses: vec![Status::Idle; program.timed.len()],
            resumes: program
                .rules
                .clocks()
                .map(|(_, clock)| clock.resumes)
                .collect(),
            in_use: 0,
        }
    }

    pub fn reset(&mut self) {
        self.statuses.fill(Status::Idle);
        self.in_use = 0;
    }

    /// Catches up with the machine's last transition, which may be that of a clock. Returns whether
    /// all clocks in use have just been drawn, so that the state alone decides the future.
    #[inline]
    pub fn follow(
        &mut self,
        machine: &Machine,
        ended: Option<usize>,
        time: &mut impl Timekeeper,
    ) -> bool {
        if let Some(clock) = ended {
            self.statuses[clock] = Status::Idle;
            self.in_use -= 1;
        }
        let mut fresh = 0;
        for &clock in ended.iter().chain(&machine.switched) {
            self.statuses[clock] = match (self.statuses[clock], machine.is_enabled(clock)) {
                (Status::Idle, true) => {
                    time.start(clock, None);
                    (fresh, self.in_use) = (fresh + 1, self.in_use + 1);
                    Status::Running
                }
                (Status::Held(left), true) => {
                    time.start(clock, Some(left));
                    Status::Running
                }
                (Status::Running, false) if self.resumes[clock] => {
                    Status::Held(time.stop(clock).max(0.0))
                }
                (Status::Running, false) => {
                    time.stop(clock);
                    self.in_use -= 1;
                    Status::Idle
                }
                (unchanged, _) => unchanged,
            };
        }
        fresh == self.in_use
    }
}
