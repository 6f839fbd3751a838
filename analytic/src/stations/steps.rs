//! The changes at one station that take no time.

use super::state::{Customer, Mode, Station, UNSTARTED};

#[derive(Clone, Copy)]
pub enum Step {
    Enter(Mode),
    /// A polling server comes to a class, with the quota of that visit.
    Poll {
        class: usize,
        quota: usize,
    },
    /// Like `Start`, and it uses up one of the quota.
    StartOfQuota {
        place: usize,
        phase: usize,
    },
    /// The head of the queue turns out to be of this stage.
    DrawClass(usize),
    /// A customer of the waiting run at this place starts its service in this phase.
    Start {
        place: usize,
        phase: usize,
    },
}

impl Station {
    pub(super) fn apply(&mut self, step: Step) {
        match step {
            // A visit of a polling server ends with that.
            Step::Enter(mode) => (self.mode, self.quota) = (mode, 0),
            Step::Poll { class, quota } => {
                (self.mode, self.polled, self.quota) = (Mode::Working, class, quota)
            }
            Step::StartOfQuota { place, phase } => {
                self.quota -= 1;
                self.apply(Step::Start { place, phase });
            }
            Step::DrawClass(stage) => {
                let head = self.waiting.take(0);
                let phase = UNSTARTED;
                self.waiting.insert(
                    0,
                    Customer {
                        stage,
                        phase,
                        ..head
                    },
                );
            }
            Step::Start { place, phase } => {
                let customer = self.waiting.take(place);
                self.served.sort_in(Customer { phase, ..customer });
            }
        }
    }
}
