//! How customers enter, go from one station to the next, and leave.

use super::meters::End;
use super::state::{NetworkProcess, Served, Traveller};
use super::trace::Deed;
use crate::parts::{Customer, Way};
use regenq_engine::{Context, Timer};

impl<const IS_PLAIN: bool> NetworkProcess<IS_PLAIN> {
    #[inline(always)]
    pub(super) fn on_arrival(&mut self, timer: Timer, sim: &mut Context) {
        let Some(stream) = self.arrivals.class_of(timer) else {
            return;
        };
        if self.arrivals.renew_with(stream) && self.inside == 0 {
            sim.regenerate();
        }
        self.arrivals.arrive(stream, sim);
        let companions = if IS_PLAIN {
            0
        } else {
            self.arrivals.companions(stream, sim)
        };
        for _ in 0..companions + 1 {
            let stage = self.entrances[stream];
            let who = self.newcomer(stage, sim);
            self.tell(stage, who, Deed::Arrives);
            let is_admitted = self.offer(stage, who, sim);
            self.inside += i64::from(is_admitted);
            self.meters
                .report_entry(self.stages[stage].class, is_admitted, sim);
        }
    }

    #[inline(always)]
    fn newcomer(&mut self, stage: usize, sim: &Context) -> Traveller {
        let mut id = 0;
        if !IS_PLAIN {
            self.entries[self.stages[stage].class] += 1;
            id = self.entries[self.stages[stage].class];
        }
        Traveller {
            id,
            entered: sim.now(),
        }
    }

    /// Puts a customer at a stage at time 0, where there must be room for it.
    pub(super) fn place(&mut self, stage: usize, sim: &mut Context) {
        let who = self.newcomer(stage, sim);
        while !self.offer(stage, who, sim) {}
        self.inside += 1;
        self.meters
            .report_entry(self.stages[stage].class, true, sim);
    }

    #[inline(always)]
    pub(super) fn on_service_end(&mut self, desk: usize, server: usize, sim: &mut Context) {
        let Some(served) = self.end_service(desk, server, sim) else {
            return;
        };
        let next = self.stages[served.stage].router.next(self.choices, sim);
        match next {
            Some(next) if !IS_PLAIN && self.may_block(served.stage, next) => {
                return self.move_or_block(served, next, sim);
            }
            Some(next) => {
                self.end_visit(served, sim);
                let who = self.arriving_at(next, served.who, sim);
                if !self.offer(next, who, sim) {
                    self.end_route(next, who, End::Lost, sim);
                }
            }
            None => {
                self.end_visit(served, sim);
                self.tell(served.stage, served.who, Deed::Leaves);
                self.end_route(served.stage, served.who, End::Completed, sim);
            }
        }
        if !IS_PLAIN {
            self.unblock(desk, sim);
        }
    }

    /// `None` if other tasks of that visit are still under way.
    #[inline(always)]
    fn end_service(&mut self, desk: usize, server: usize, sim: &mut Context) -> Option<Served> {
        let (node, station) = (self.desks[desk].node, &mut self.desks[desk].station);
        let mut customer = match IS_PLAIN {
            true => station.depart_by(Way::Plain, server, sim),
            false if self.nodes[node].holds_servers => station.depart_and_withdraw(server, sim),
            false => station.depart(server, sim),
        };
        let stage = self.desks[desk].first_stage + customer.class;
        if !IS_PLAIN && self.nodes[node].tasks.is_some() {
            customer.id = self.end_task(stage, desk, customer.id, sim)?;
        }
        let (first_wait, completion) = customer.times(customer.remaining);
        let who = Traveller::of(&customer);
        self.tell(stage, who, Deed::IsDone(desk));
        Some(Served {
            who,
            stage,
            desk,
            sojourn: first_wait + completion,
            wait: customer.waited,
        })
    }

    #[inline(never)]
    pub(super) fn on_other_timer(&mut self, desk: usize, timer: Timer, sim: &mut Context) {
        let Some(customer) = self.desks[desk].station.on_timer(timer, sim) else {
            if let Some(diary) = &mut self.diary {
                diary.note_catching_up(desk);
            }
            return self.note_change(desk, 0.0, sim);
        };
        let (stage, who) = (
            self.desks[desk].first_stage + customer.class,
            Traveller::of(&customer),
        );
        self.tell(stage, who, Deed::GivesUp(desk));
        self.present[desk] -= 1;
        self.backlog -= self.stages[stage].weight;
        self.meters.report_giving_up(stage, sim);
        self.note_change(desk, -customer.requirement(), sim);
        self.end_route(stage, who, End::GaveUp, sim);
        self.unblock(desk, sim);
    }

    /// Starts a visit. Returns `false` if there is no room for it.
    #[inline(always)]
    fn offer(&mut self, stage: usize, who: Traveller, sim: &mut Context) -> bool {
        let node = &self.nodes[self.stages[stage].node];
        if !IS_PLAIN && node.is_sink {
            self.inside -= 1;
            return true;
        }
        let is_admitted = if !IS_PLAIN && node.tasks.is_some() {
            self.start_tasks(stage, who, sim)
        } else {
            let desk = self.pick_desk(stage, sim);
            let has_room = IS_PLAIN || self.has_room(desk);
            if has_room {
                self.start_visit(stage, desk, who, sim);
            }
            has_room
        };
        if !is_admitted {
            self.tell(stage, who, Deed::IsLost);
        }
        if self.nodes[self.stages[stage].node].is_watched {
            self.meters.report_offer(stage, is_admitted, sim);
        }
        is_admitted
    }

    #[inline(always)]
    pub(super) fn pick_desk(&mut self, stage: usize, sim: &mut Context) -> usize {
        let node = &mut self.nodes[self.stages[stage].node];
        if node.desks.len() == 1 {
            return node.desks.start;
        }
        let present = &self.present[node.desks.clone()];
        node.desks.start + node.dispatcher.pick(present, self.choices, sim)
    }

    #[inline(always)]
    pub(super) fn has_room(&self, desk: usize) -> bool {
        let room = self.nodes[self.desks[desk].node].room;
        room == u32::MAX || self.present[desk] < room
    }

    /// The same customer as it comes to a stage from another.
    #[inline(always)]
    pub(super) fn arriving_at(
        &mut self,
        stage: usize,
        who: Traveller,
        sim: &mut Context,
    ) -> Traveller {
        let stage = &self.stages[stage];
        if !stage.ends_a_round {
            return who;
        }
        sim.count_customer();
        self.meters
            .report_round(stage.class, sim.now() - who.entered, sim);
        Traveller {
            entered: sim.now(),
            ..who
        }
    }

    #[inline(always)]
    pub(super) fn start_visit(
        &mut self,
        stage: usize,
        desk: usize,
        who: Traveller,
        sim: &mut Context,
    ) {
        self.tell(stage, who, Deed::Joins(desk));
        self.count_visit(stage);
        self.join(desk, who.arriving(self.stages[stage].rank, sim.now()), sim);
    }

    #[inline(always)]
    pub(super) fn count_visit(&mut self, stage: usize) {
        let state = &self.stages[stage];
        self.backlog += state.weight;
        if self.nodes[state.node].is_watched {
            self.meters.count_visit(stage);
        }
    }

    #[inline(always)]
    pub(super) fn join(&mut self, desk: usize, customer: Customer, sim: &mut Context) {
        self.present[desk] = self.present[desk].wrapping_add(1);
        let (node, station) = (self.desks[desk].node, &mut self.desks[desk].station);
        let mut work = 0.0;
        if IS_PLAIN {
            station.admit_to_plain(customer, sim);
        } else if self.nodes[node].dispatcher.weighs_work() {
            work = station.admit_weighed(customer, sim);
        } else {
            station.admit(customer, sim);
        }
        self.note_change(desk, work, sim);
    }

    /// Ends a visit whose customer goes on now.
    #[inline(always)]
    pub(super) fn end_visit(&mut self, served: Served, sim: &mut Context) {
        let stage = &self.stages[served.stage];
        self.backlog -= stage.weight;
        if self.nodes[stage.node].is_watched {
            self.meters
                .report_visit(served.stage, served.sojourn, served.wait, sim);
        }
        self.vacate(served.desk, sim);
    }

    /// Gives up the place, and the server, of a service that has ended.
    #[inline(always)]
    pub(super) fn vacate(&mut self, desk: usize, sim: &mut Context) {
        self.present[desk] = self.present[desk].wrapping_sub(1);
        if !IS_PLAIN && self.nodes[self.desks[desk].node].holds_servers {
            self.desks[desk].station.restore_server(sim);
        }
        self.note_change(desk, 0.0, sim);
    }

    #[inline(always)]
    fn end_route(&mut self, stage: usize, who: Traveller, end: End, sim: &mut Context) {
        let (class, sojourn) = (self.stages[stage].class, sim.now() - who.entered);
        self.meters.report_end(class, end, sojourn, sim);
        self.inside -= 1;
        if self.inside == 0 && self.arrivals.are_poisson() {
            sim.regenerate();
        }
    }

    /// Tells the dispatcher and the meters of a change at a desk, which has brought it this work.
    #[inline(always)]
    pub(super) fn note_change(&mut self, desk: usize, work: f64, sim: &mut Context) {
        let (node, station) = (self.desks[desk].node, &self.desks[desk].station);
        let state = &mut self.nodes[node];
        let copy = desk - state.desks.start;
        if !IS_PLAIN {
            state
                .dispatcher
                .note(copy, self.present[desk], station, work, sim.now());
        }
        if state.is_watched {
            self.meters.report_levels(node, copy, station, sim);
        }
    }
}
