//! What a run drew, set beside the laws that it drew from.
//!
//! An interval comes from the variation that the run has seen. If the rare, long draws have not
//! come yet, it is narrow and wrong, and only the laws can tell.

use crate::statistics::{Doubt, Drawn, FAR_OFF, UNSEEN_TIMES};
use crate::{Arrival, Distribution, Setup};
use libm::pow;

/// A source with fewer draws has shown nothing of its law.
const FEW_DRAWS: u64 = 10;

/// The sources whose draws are independent, with their numbers and laws.
fn laws(setup: &Setup) -> impl Iterator<Item = (usize, &Distribution)> {
    setup
        .sources
        .iter()
        .enumerate()
        .filter_map(|(source, stream)| match stream {
            Arrival::Renewal(law) => Some((source, law)),
            _ => None,
        })
}

/// Finds draws that are too far from their law by the law's own variance too.
pub fn faulty_sampler(setup: &Setup, drawn: &[Drawn]) -> Option<Doubt> {
    for (source, law) in laws(setup) {
        for (order, name) in [(1, "mean"), (2, "mean square")] {
            let Some(share) = drawn[source].offset(law, order) else {
                continue;
            };
            let variance = law.moment(2 * order) / pow(law.moment(order), 2.0) - 1.0;
            if share * share * drawn[source].count as f64 > FAR_OFF * FAR_OFF * variance {
                let percent = 100.0 * share;
                return Some(Doubt::lasting(format!(
                    "the draws from {} do not follow their law: their {name} is off by {percent:+.2}%",
                    law.brief()
                )));
            }
        }
    }
    None
}

/// For a metric that rests on this moment of the times: the largest fraction of that moment which a run
/// has not seen, with the reason. `time` is the length of the run. Replications give none, since their
/// sources that are hardly drawn are weighed by forced replications.
pub fn shortage(
    setup: &Setup,
    drawn: &[Drawn],
    time: Option<f64>,
    order: u32,
) -> Option<(f64, Doubt)> {
    // Where the higher moment is infinite, the model knows which metrics that spoils.
    let is_tame = |law: &Distribution, order: u32| law.moment(2 * order).is_finite();
    // A large batch delays others as one long service does.
    let speed = |source: usize| {
        let of_batches = setup.uses[source].service_in_a_batch;
        setup.speeds[source].or(of_batches.map(f64::recip))
    };
    let work = |source: usize, law: &Distribution| {
        Some(law.moment(order) / pow(speed(source)?, order.into()))
    };
    let all_work: f64 = laws(setup)
        .filter(|&(source, _)| setup.speeds[source].is_some() && !setup.uses[source].delays_nobody)
        .filter_map(|(source, law)| Some(drawn[source].count as f64 * work(source, law)?))
        .filter(|work| work.is_finite())
        .sum();
    let of_source = |(source, law): (usize, &Distribution)| {
        let (count, usage) = (drawn[source].count, setup.uses[source]);
        let is_of_batches = usage.service_in_a_batch.is_some();
        if count < FEW_DRAWS {
            let (time, expected) = (time?, usage.most_rate.filter(|_| count == 0));
            let due = expected.map_or(UNSEEN_TIMES, |rate| UNSEEN_TIMES * (rate * time).min(1.0));
            let work = work(source, law).filter(|_| is_tame(law, order) && !usage.delays_nobody)?;
            let why = match is_of_batches {
                true => format!("the batches of {} have hardly come yet", law.brief()),
                false => format!(
                    "the time {} is long, and has hardly been drawn yet",
                    law.brief()
                ),
            };
            return (due > 0.0).then(|| (due * work / all_work, Doubt::new(why, 4.0)));
        }
        // Long inter-arrival times bring no work, so no more than their mean counts.
        let highest = if speed(source).is_some() { order } else { 1 };
        let order = (1..=highest).rev().find(|&order| is_tame(law, order))?;
        let share = drawn[source].missed(law, order);
        let draws_needed = FEW_DRAWS as f64 * law.moment(2 * order) / pow(law.moment(order), 2.0);
        (share > 0.0).then(|| {
            let draws = match is_of_batches {
                true => "large batches",
                false => "long draws",
            };
            let why = format!("the rare, {draws} of {} have hardly come yet", law.brief());
            (share, Doubt::new(why, draws_needed / count as f64))
        })
    };
    laws(setup)
        .filter_map(of_source)
        .max_by(|a, b| a.0.total_cmp(&b.0))
}
