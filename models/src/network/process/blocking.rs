//! Blocking after service: who finds the next station full stays on its server until there is room.

use super::diary::Deed;
use super::state::{Blocked, NetworkProcess, Served};
use regenq_engine::Context;

impl NetworkProcess {
    /// Who goes straight back into its own line keeps its place.
    #[inline(always)]
    pub(super) fn may_block(&self, from: usize, to: usize) -> bool {
        let node = &self.nodes[self.stages[to].node];
        !node.blocked.is_empty() && (from != to || node.desks.len() > 1)
    }

    #[inline(never)]
    pub(super) fn move_or_block(&mut self, served: Served, next: usize, sim: &mut Context) {
        // The dispatcher must know that this service has ended.
        self.note_change(served.desk, 0.0, sim);
        let desk = self.pick_desk(next, sim);
        let has_room = self.has_room(desk, next) || desk == served.desk;
        self.meters.report_offer(next, has_room, sim);
        if has_room {
            self.move_on(served, next, desk, sim);
            return self.unblock(served.desk, sim);
        }
        self.tell(next, served.who, Deed::IsBlocked);
        self.meters.count_blocked(served.stage, 1);
        self.note_change(served.desk, 0.0, sim);
        let (since, line) = (sim.now(), self.line_for(desk));
        self.nodes[self.desks[desk].node].blocked[line].push_back(Blocked {
            served,
            next,
            since,
        });
    }

    /// Gives any free place at a desk to the first who is blocked for it. That frees another place.
    #[inline(always)]
    pub(super) fn unblock(&mut self, mut desk: usize, sim: &mut Context) {
        while !self.nodes[self.desks[desk].node].blocked.is_empty()
            && self.has_room(desk, self.desks[desk].first_stage)
        {
            let line = self.line_for(desk);
            let Some(first) = self.nodes[self.desks[desk].node].blocked[line].pop_front() else {
                return;
            };
            let mut served = first.served;
            served.sojourn += sim.now() - first.since;
            self.meters.count_blocked(served.stage, -1);
            self.move_on(served, first.next, desk, sim);
            desk = served.desk;
        }
    }

    fn line_for(&self, desk: usize) -> usize {
        let node = &self.nodes[self.desks[desk].node];
        (desk - node.desks.start) % node.blocked.len()
    }

    #[inline(never)]
    fn move_on(&mut self, served: Served, next: usize, desk: usize, sim: &mut Context) {
        self.end_visit(served, sim);
        let who = self.arriving_at(next, served.who, sim);
        self.start_visit(next, desk, who, sim);
    }
}
