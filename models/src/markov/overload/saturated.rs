//! The rules with an endless backlog in each overloaded queue.
//!
//! A variable that grows without bound spends a vanishing fraction of the time below any level. So in
//! the long run the other variables follow the rules that hold when it is large, which are known as the
//! induced chain. It has the throughputs and the stable queues of the overloaded system.

use super::frozen::{only_if_not_frozen, step_of};
use super::limit::Limit;
use crate::formula::Term;
use crate::markov::parameters::{Branch, Markov, Transition, targets};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

/// The states of the original rules from which the saturated ones are started, and the states of those.
const STATES_TRIED: (usize, usize) = (500, 4000);

/// The saturated rules, without metrics. `None` if the rules keep depending on a growing variable.
pub fn rules(rules: &Markov, grows: &[bool]) -> Option<Markov> {
    let transitions = rules.transitions.iter();
    let transitions = transitions.map(|rule| transition(rule, rules, grows));
    Some(rules.with_frozen(grows, transitions.collect::<Option<_>>()?))
}

fn transition(rule: &Transition, rules: &Markov, grows: &[bool]) -> Option<Transition> {
    let finite = |term: &Term| Limit::finite_of(term, rules, grows);
    let when = Limit::of(&rule.when, rules, grows)?.term;
    let rate = match when.is_always_zero() {
        true => Term::Constant(0.0),
        false => finite(&rule.rate)?,
    };
    let (can_happen, mut branches) = (!rate.is_always_zero(), Vec::new());
    for branch in rule.all_branches().iter().filter(|_| can_happen) {
        let (probability, mut settings) = (finite(&branch.probability)?, Vec::new());
        for (target, value) in branch
            .settings
            .iter()
            .filter(|_| !probability.is_always_zero())
        {
            match target {
                Term::Variable(index) if grows[*index] => {
                    // A variable that may be set back is no endless backlog.
                    Limit::of(value, rules, grows).filter(Limit::is_infinite)?;
                }
                Term::Apply(element, operands)
                    if targets(target).iter().any(|&index| grows[index]) =>
                {
                    let target_now = [&[finite(&operands[0])?], &operands[1..]].concat();
                    let target_now = Term::Apply(*element, target_now);
                    let (operation, step) = step_of(target, value)?;
                    let value = Term::Apply(operation, vec![target_now.clone(), finite(step)?]);
                    settings.push(only_if_not_frozen(target_now, value, grows));
                }
                _ => settings.push((finite(target)?, finite(value)?)),
            }
        }
        branches.push(Branch {
            probability,
            settings,
        });
    }
    Some(Transition {
        when,
        rate,
        then: Vec::new(),
        branches,
        clock: rule.clock.clone().filter(|_| can_happen),
        ..rule.clone()
    })
}

/// Whether the bounded variables can end up in two sets of values that do not lead to each other, as
/// when a server stays for ever at whichever queue it fails to empty first.
pub fn has_several_closed_classes(rules: &Markov, saturated: &Markov, grows: &[bool]) -> bool {
    let is_bounded = |index: &usize| rules.variables[*index].most.is_some();
    let bounded: Vec<usize> = (0..grows.len()).filter(is_bounded).collect();
    if bounded.is_empty() {
        return false;
    }
    let mut starts = vec![rules.start.clone()];
    rules.visit_reachable(starts.clone(), STATES_TRIED.0, |state, _, _| {
        let frozen = |index: usize| {
            if grows[index] {
                rules.start[index]
            } else {
                state[index]
            }
        };
        starts.push((0..state.len()).map(frozen).collect());
        true
    });
    let (mut graph, mut nodes) = (DiGraph::<(), ()>::new(), FxHashMap::default());
    saturated.visit_reachable(starts, STATES_TRIED.1, |state, _, next| {
        let [from, to] = [state, next].map(|state| {
            let values: Vec<i64> = bounded.iter().map(|&index| state[index]).collect();
            *nodes.entry(values).or_insert_with(|| graph.add_node(()))
        });
        graph.update_edge(from, to, ());
        true
    });
    let is_closed = |class: &Vec<_>| {
        let members: FxHashSet<_> = class.iter().copied().collect();
        // The search has not gone on from a node without edges.
        let mut next = class
            .iter()
            .flat_map(|&node| graph.neighbors(node))
            .peekable();
        next.peek().is_some() && next.all(|node| members.contains(&node))
    };
    kosaraju_scc(&graph).into_iter().filter(is_closed).count() > 1
}
