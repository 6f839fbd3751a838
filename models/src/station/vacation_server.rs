//! The one server between its busy periods: vacations, then its threshold, then its setup.

use super::Rest;
use crate::parts::Station;
use regenq_engine::internal::redraw_timer;
use regenq_engine::{Context, RandomSource, Setup, Timer};

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Working,
    OnVacation,
    /// Until the threshold is reached.
    Dormant,
    SettingUp,
}

#[derive(Clone)]
pub struct VacationServer {
    /// For the end of a vacation or a setup.
    pub timer: Timer,
    vacations: Option<RandomSource>,
    threshold: u64,
    setups: Option<RandomSource>,
    activity: Activity,
}

impl VacationServer {
    pub fn new(rest: &Rest, setup: &mut Setup) -> Self {
        Self {
            timer: setup.add_timer(),
            vacations: rest.vacation.as_ref().map(|law| setup.add_durations(law)),
            threshold: rest.threshold as u64,
            setups: rest.setup.as_ref().map(|law| setup.add_durations(law)),
            activity: Activity::Working,
        }
    }

    /// The server of another copy of the station. It draws from the same sources.
    pub fn another(&self, setup: &mut Setup) -> Self {
        Self {
            timer: setup.add_timer(),
            ..self.clone()
        }
    }

    pub fn is_working(&self) -> bool {
        self.activity == Activity::Working
    }

    /// Whether an arrival to an empty station finds no clock of the server running.
    pub fn is_dormant(&self) -> bool {
        self.activity == Activity::Dormant
    }

    pub fn on_timer(&mut self, station: &mut Station, sim: &mut Context) {
        match self.activity {
            Activity::SettingUp => self.start_work(station, sim),
            _ => self.activity = Activity::Dormant,
        }
        self.look(station, sim);
    }

    /// Does what the number of customers now calls for. A server that a blocked customer holds goes on working.
    pub fn look(&mut self, station: &mut Station, sim: &mut Context) {
        if self.activity == Activity::Working && station.is_empty() && station.withdraw_server() {
            self.activity = Activity::Dormant;
        }
        if self.activity != Activity::Dormant {
            return;
        }
        match (station.present(), self.vacations, self.setups) {
            (0, Some(vacations), _) => self.begin(Activity::OnVacation, vacations, sim),
            (present, ..) if present < self.threshold => {}
            (.., Some(setups)) => self.begin(Activity::SettingUp, setups, sim),
            (.., None) => self.start_work(station, sim),
        }
    }

    pub fn redraw(&self, sim: &mut Context) {
        let lengths = match self.activity {
            Activity::SettingUp => self.setups,
            _ => self.vacations,
        };
        if let Some(lengths) = lengths {
            redraw_timer(self.timer, lengths, sim);
        }
    }

    fn begin(&mut self, activity: Activity, lengths: RandomSource, sim: &mut Context) {
        self.activity = activity;
        self.timer.set_drawn(lengths, sim);
    }

    fn start_work(&mut self, station: &mut Station, sim: &mut Context) {
        self.activity = Activity::Working;
        station.restore_server(sim);
    }

    pub fn describe_timer(&self) -> &'static str {
        match self.activity {
            Activity::SettingUp => "setup ends",
            _ => "vacation ends",
        }
    }

    pub fn describe(&self) -> &'static str {
        match self.activity {
            Activity::Working => "working",
            Activity::OnVacation => "on vacation",
            Activity::Dormant => "idle",
            Activity::SettingUp => "setting up",
        }
    }
}
