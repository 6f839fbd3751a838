//! The rates of all transitions, with sums from which one is picked in a few steps.

use educe::Educe;

/// So many rates, or sums of rates, are added up in one sum.
const GROUP: usize = 16;

/// Sums are always made anew from their parts, so that no rounding builds up.
#[derive(Educe)]
#[educe(Clone)]
pub struct Rates {
    /// The rates, then the sums of their groups, and so on, while there is more than one group.
    lower: Vec<Layer>,
    /// The one group that is left; for few transitions, their rates.
    top: Vec<f64>,
    /// Its running sums.
    sums: [f64; GROUP],
    total: f64,
}

#[derive(Educe)]
#[educe(Clone)]
struct Layer {
    values: Vec<f64>,
    /// The groups whose sums are out of date, as a list and by group.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
}

impl Layer {
    #[inline]
    fn set(&mut self, place: usize, value: f64) {
        let has_changed = std::mem::replace(&mut self.values[place], value) != value;
        if has_changed && !std::mem::replace(&mut self.is_stale[place / GROUP], true) {
            self.stale.push(place / GROUP);
        }
    }

    fn group(&self, group: usize) -> &[f64] {
        &self.values[group * GROUP..][..GROUP]
    }
}

impl Rates {
    pub fn new(transitions: usize) -> Self {
        let (mut lower, mut count) = (Vec::new(), transitions);
        while count > GROUP {
            count = count.div_ceil(GROUP);
            lower.push(Layer {
                values: vec![0.0; count * GROUP],
                stale: Vec::new(),
                is_stale: vec![false; count],
            });
        }
        Self {
            lower,
            top: vec![0.0; count],
            sums: [0.0; GROUP],
            total: 0.0,
        }
    }

    #[inline(always)]
    pub fn get(&self, transition: usize) -> f64 {
        self.lower.first().map_or(&self.top, |layer| &layer.values)[transition]
    }

    /// [`Self::add_up`] must follow.
    #[inline(always)]
    pub fn set(&mut self, transition: usize, rate: f64) {
        match self.lower.first_mut() {
            None => self.top[transition] = rate,
            Some(layer) => layer.set(transition, rate),
        }
    }

    #[inline(always)]
    pub fn add_up(&mut self) {
        if !self.lower.is_empty() {
            self.add_up_groups();
        }
        self.total = running_sums(&self.top, &mut self.sums);
    }

    fn add_up_groups(&mut self) {
        for height in 0..self.lower.len() {
            while let Some(group) = self.lower[height].stale.pop() {
                self.lower[height].is_stale[group] = false;
                let sum = self.lower[height].group(group).iter().sum();
                match self.lower.get_mut(height + 1) {
                    Some(above) => above.set(group, sum),
                    None => self.top[group] = sum,
                }
            }
        }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.total
    }

    /// The transition that a number between 0 and 1 picks, and how far into its rate that lies.
    /// The total must not be 0.
    #[inline(always)]
    pub fn pick(&self, uniform: f64) -> (usize, f64) {
        let (mut place, mut rest) = pick_among(&self.top, &self.sums, uniform * self.total);
        for layer in self.lower.iter().rev() {
            let mut sums = [0.0; GROUP];
            let within;
            running_sums(layer.group(place), &mut sums);
            (within, rest) = pick_among(layer.group(place), &sums, rest);
            place = place * GROUP + within;
        }
        (place, rest)
    }
}

/// Returns the last.
#[inline(always)]
fn running_sums(rates: &[f64], sums: &mut [f64; GROUP]) -> f64 {
    let mut total = 0.0;
    for (sum, rate) in sums.iter_mut().zip(rates) {
        total += rate;
        *sum = total;
    }
    total
}

/// The first rate with which the sum reaches the goal, and what is left of the goal before it.
#[inline(always)]
fn pick_among(rates: &[f64], sums: &[f64; GROUP], goal: f64) -> (usize, f64) {
    let passed = sums[..rates.len()]
        .iter()
        .filter(|&&sum| sum < goal)
        .count();
    match rates.get(passed) {
        Some(&rate) if rate > 0.0 => (passed, goal - (sums[passed] - rate)),
        // Rounding has put the goal at an end.
        _ => (rates.iter().rposition(|&rate| rate > 0.0).unwrap_or(0), 0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::Rates;

    #[test]
    fn each_rate_is_picked_for_its_share_of_the_numbers() {
        for count in [5, 16, 17, 700] {
            let mut rates = Rates::new(count);
            (0..count).for_each(|place| rates.set(place, 7.0));
            rates.add_up();
            (0..count).for_each(|place| rates.set(place, (place % 3) as f64));
            rates.add_up();
            let (total, mut picks) = (rates.total(), vec![0; count]);
            for unit in 0..total as usize {
                picks[rates.pick((unit as f64 + 0.5) / total).0] += 1;
            }
            assert!(
                picks
                    .iter()
                    .enumerate()
                    .all(|(place, &picks)| picks == place % 3)
            );
            assert!(
                [0.0, 1.0]
                    .iter()
                    .all(|&end| rates.get(rates.pick(end).0) > 0.0)
            );
        }
    }
}
