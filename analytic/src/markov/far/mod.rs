//! What the rules do far beyond any cut.
//!
//! Answers that have settled say nothing of a collapse further out, and a chain that is still
//! climbing at the cut may have a large mean. So the mean drift is worked out at levels up to the
//! largest that a variable can have, in each direction in which the chain can grow.

mod drift;
mod rays;

use super::expansion::Expansion;
use crate::solvers::stationary::Coordinate;
use crate::{SolveError, Solved};
use drift::{Face, Tendency};
use rays::Ray;
use regenq_models::markov::{Ingredient, Markov, Operation, Term};

/// With more directions, only each alone and all together are tried.
const MOST_FOR_ALL_FACES: usize = 4;
const TOP_LEVEL: f64 = 1e14;
/// The levels rise by the first ratio up to 1e3, by the second up to 1e6, and then by the third.
const RATIOS: [f64; 3] = [1.25, 2.0, 100.0];
/// Beyond this level, a drift that vanishes like 1/level is lost in rounding.
const RESOLVED_LEVEL: i64 = 1_000_000;
/// Thresholds up to here are walked past, step by step.
const WALKED_LEVEL: i64 = 50_000;
const MOST_LANDMARKS: usize = 12;
/// How many values of states may be looked at, with up to so many unbounded variables and with more.
const MOST_VALUES: [f64; 2] = [6e7, 1e7];
const FEW_VARIABLES: usize = 6;

/// What the drift far out shows.
pub struct Outlook {
    /// The directions in which the chain can leave for good, those of the fewest variables first.
    pub escapes: Vec<Escape>,
    /// `None` if there are too many variables to examine them all.
    axes: Option<Vec<Coordinate>>,
}

/// Some variables that grow together without bound.
pub struct Escape {
    pub variables: Vec<usize>,
    pub why: String,
    /// If not, it is only suspected.
    pub is_known: bool,
}

impl Escape {
    pub fn message(&self) -> String {
        let has = if self.is_known { "has" } else { "may have" };
        format!("the chain {has} no steady state: {}", self.why)
    }
}

impl Outlook {
    /// What a truncation must know of each unbounded variable, or why there is no point in one.
    pub fn axes(self) -> Solved<Vec<Coordinate>> {
        match self.escapes.first() {
            Some(escape) if escape.is_known => Err(SolveError::Unstable(escape.message())),
            Some(escape) => Err(SolveError::Undecided(escape.message())),
            None => self.axes.ok_or_else(|| {
                SolveError::TooLarge(
                    "too many states for a truncation: too many variables have no upper end".into(),
                )
            }),
        }
    }
}

/// It may take this fraction of its usual work.
pub fn examine(chain: &Expansion, fraction: f64) -> Outlook {
    let are_few = chain.unbounded().len() <= FEW_VARIABLES;
    let most = match are_few {
        true => fraction * MOST_VALUES[0],
        false => fraction * MOST_VALUES[1] / chain.rules.formula_weight() as f64,
    };
    let ((axes, escapes), is_complete) = chain.limited(most, || examine_faces(chain));
    Outlook {
        escapes,
        axes: (are_few || is_complete).then_some(axes),
    }
}

fn examine_faces(chain: &Expansion) -> (Vec<Coordinate>, Vec<Escape>) {
    let rules = chain.rules;
    let in_rules = rules.transitions.iter().flat_map(|transition| {
        let assigned = transition.effects().into_iter().map(|(_, term)| term);
        assigned.chain([&transition.when, &transition.rate])
    });
    let thresholds = landmarks(in_rules.clone());
    let ingredients = rules
        .averages
        .iter()
        .flat_map(|average| &average.ingredients);
    let with_metrics = landmarks(in_rules.chain(ingredients.filter_map(Ingredient::formula)));
    let walked = |landmarks: &[i64]| {
        landmarks
            .iter()
            .copied()
            .rfind(|&level| level <= WALKED_LEVEL)
            .unwrap_or(0)
    };
    let axis = |index| Coordinate {
        landmark: walked(&with_metrics),
        ..Coordinate::regular(index)
    };
    let mut axes: Vec<Coordinate> = chain.unbounded().into_iter().map(axis).collect();

    let (levels, past) = (levels(&thresholds), walked(&thresholds));
    let is_walked = thresholds.last().is_none_or(|&last| last <= WALKED_LEVEL);
    let rays = rays::all(chain, past);
    let mut total_rises = vec![(2..=MOST_FOR_ALL_FACES).contains(&rays.len()); levels.len()];
    // The second list has the rays along which the chain rises when it is far out on all the others.
    let (mut escapes, mut dragged) = (Vec::new(), Vec::new());
    for members in subsets(&rays) {
        let Some(face) = Face::new(chain, &members, past) else {
            total_rises.fill(false);
            continue;
        };
        let drifts = face.drifts(&levels);
        for (rises, drift) in total_rises.iter_mut().zip(&drifts) {
            *rises &= drift.raises_total;
        }
        let tendencies: Vec<Tendency> = drifts.iter().map(|drift| drift.tendency).collect();
        let rates: Vec<f64> = drifts.iter().map(|drift| drift.rate).collect();
        if let Some(from) = escapes_from(&levels, &tendencies, &rates) {
            escapes.push(escape(rules, &members, &members, from, is_walked));
        }
        if members.len() + 1 == rays.len()
            && drifts.last().is_some_and(|drift| drift.raises_a_free_one)
        {
            dragged.extend(
                rays.iter()
                    .filter(|ray| members.iter().all(|member| member.axis != ray.axis)),
            );
        }
        let last_inward = tendencies
            .iter()
            .rposition(|&tendency| tendency == Tendency::Inward);
        let below = &tendencies[..last_inward.unwrap_or(0)];
        if let Some(last_outward) = below
            .iter()
            .rposition(|&tendency| tendency == Tendency::Outward)
        {
            for axis in axes.iter_mut().filter(|axis| face.holds(axis.index)) {
                axis.climbs_to = axis.climbs_to.max(levels[last_outward + 1]);
            }
        }
    }
    // Queues that share their work need not each rise by itself.
    let from = total_rises
        .iter()
        .rposition(|rises| !rises)
        .map_or(0, |last| last + 1);
    if escapes.is_empty() && from + 2 < levels.len() {
        let all: Vec<&Ray> = rays.iter().collect();
        escapes.push(escape(rules, &all, &dragged, levels[from], is_walked));
    }
    (axes, escapes)
}

/// The whole numbers with which formulas compare something, in rising order.
fn landmarks<'a>(terms: impl Iterator<Item = &'a Term>) -> Vec<i64> {
    use Operation::{Abs, Compare, Max, Min};
    let mut pending: Vec<(&Term, bool)> = terms.map(|term| (term, false)).collect();
    let mut found = Vec::new();
    while let Some((term, is_compared)) = pending.pop() {
        match term {
            Term::Constant(value) if is_compared && value.abs() < TOP_LEVEL => {
                found.push(value.abs() as i64)
            }
            Term::Apply(operation, operands) => {
                let compares = is_compared || matches!(operation, Compare(_) | Min | Max | Abs);
                pending.extend(operands.iter().map(|operand| (operand, compares)));
            }
            _ => {}
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

fn levels(thresholds: &[i64]) -> Vec<i64> {
    let (mut levels, mut level) = (Vec::new(), 8.0);
    while level < TOP_LEVEL {
        levels.push(level as i64);
        level *= RATIOS[usize::from(level >= 1e3) + usize::from(level >= 1e6)];
    }
    for threshold in thresholds
        .iter()
        .rev()
        .take(MOST_LANDMARKS)
        .filter(|&&threshold| threshold > 8)
    {
        levels.extend([threshold - 1, *threshold, threshold + 1]);
    }
    levels.push(TOP_LEVEL as i64);
    levels.sort_unstable();
    levels.dedup();
    levels
}

/// The sets of directions in which the chain may go out at once, the smallest first.
fn subsets(rays: &[Ray]) -> Vec<Vec<&Ray>> {
    if rays.len() > MOST_FOR_ALL_FACES {
        let alone = rays.iter().map(|ray| vec![ray]);
        return alone.chain([rays.iter().collect()]).collect();
    }
    let members = |bits: usize| {
        (0..rays.len())
            .filter(move |ray| bits >> ray & 1 == 1)
            .map(|ray| &rays[ray])
            .collect()
    };
    let mut subsets: Vec<Vec<&Ray>> = (1..1 << rays.len()).map(members).collect();
    subsets.sort_by_key(Vec::len);
    subsets
}

/// The level from which nothing draws the chain back, as far out as the rules have values.
fn escapes_from(levels: &[i64], tendencies: &[Tendency], rates: &[f64]) -> Option<i64> {
    let top = tendencies
        .iter()
        .rposition(|&tendency| tendency != Tendency::Unclear)?;
    let is_held = |tendency: &Tendency| matches!(tendency, Tendency::Inward | Tendency::Unclear);
    let from = tendencies[..=top]
        .iter()
        .rposition(is_held)
        .map_or(0, |last| last + 1);
    let escapes = match tendencies[top] {
        Tendency::Outward => levels[top] >= RESOLVED_LEVEL,
        // Without drift the chain wanders ever further, unless it also hurries ever more.
        Tendency::Level => levels[from] <= RESOLVED_LEVEL && rates[top] <= 2.0 * rates[from],
        _ => false,
    };
    escapes.then(|| levels[from])
}

/// The sum along `rays` rises, and so does each variable along `growing`.
fn escape(rules: &Markov, rays: &[&Ray], growing: &[&Ray], from: i64, is_reached: bool) -> Escape {
    let names: Vec<String> = rays
        .iter()
        .map(|ray| format!("`{}`", rules.variables[ray.axis].name))
        .collect();
    let subject = match &names[..] {
        [only] => only.clone(),
        _ => format!("the sum of {}", names.join(" and ")),
    };
    let grows = |index: &usize| growing.iter().any(|ray| ray.step[*index] != 0);
    Escape {
        variables: (0..rules.variables.len()).filter(grows).collect(),
        why: format!("from about {from} on, {subject} rises at least as fast as it falls"),
        is_known: is_reached && !growing.is_empty(),
    }
}
