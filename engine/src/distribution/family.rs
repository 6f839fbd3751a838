//! What a family of distributions must know, and the distribution that users hold.

use super::parameters::{Checked, positive};
use super::phases::PhaseType;
use super::transform::Transform;
use rand_pcg::Pcg64Mcg;
use std::any::Any;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// One kind of law with its parameters. `Display` writes it as a scenario would.
pub trait Family: Transform + fmt::Display + Parameters {
    fn draw(&self, rng: &mut Pcg64Mcg) -> f64;

    /// `E[X^order]`, which may be infinite.
    fn moment(&self, order: u32) -> f64;

    /// All moments from order 0 on. A law made of others asks each of them only once.
    fn moments(&self, highest: u32) -> Vec<f64> {
        (0..=highest).map(|order| self.moment(order)).collect()
    }

    /// `P(X <= x)` and `P(X > x)` within the support, each with its own digits however small.
    fn sides(&self, x: f64) -> (f64, f64);

    /// `E[exp(sX)]` is finite for `s` below this rate.
    fn decay_rate(&self) -> f64;

    /// Moments of this order and above are infinite.
    fn tail_index(&self) -> f64 {
        f64::INFINITY
    }

    /// The least and the greatest value.
    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    /// The spacing of the values, for a law with atoms and for no other: its draws can tie.
    fn grain(&self) -> Option<f64> {
        None
    }

    /// All its values in rising order with their probabilities, if it has no density and they are
    /// not too many. A tail of less than 1e-25 is left out.
    fn atoms(&self) -> Option<Vec<(f64, f64)>> {
        None
    }

    /// Where its tail is not smooth; `None` if that is at too many places.
    fn kinks(&self) -> Option<Vec<f64>> {
        if self.grain().is_some() {
            return Some(self.atoms()?.into_iter().map(|atom| atom.0).collect());
        }
        let (least, most) = self.support();
        Some(
            [least, most]
                .into_iter()
                .filter(|end| end.is_finite())
                .collect(),
        )
    }

    /// The absolute error of `sides`, where those are found by quadrature.
    fn error_of_sides(&self) -> f64 {
        0.0
    }

    /// How many laws it is made of.
    fn parts(&self) -> usize {
        1
    }

    /// The two independent laws that it is the sum of, if it is written so.
    fn terms(&self) -> Option<[Distribution; 2]> {
        None
    }

    /// The law as exponential phases, if it is exactly that.
    fn phases(&self) -> Option<PhaseType> {
        None
    }

    /// `E[exp(−sX)]`, if that has a closed form.
    fn closed_lst(&self, _s: f64) -> Option<f64> {
        None
    }

    /// Whether a run can afford to ask for `sides` some hundred times.
    fn has_cheap_sides(&self) -> bool {
        true
    }

    /// Draws are made in blocks, so that the choice of family is paid once a block.
    fn fill(&self, draws: &mut [f64], stream: &mut Pcg64Mcg) {
        // A local copy lets the generator's state stay in registers.
        let mut rng = stream.clone();
        draws.fill_with(|| self.draw(&mut rng));
        *stream = rng;
    }
}

/// Plain data that derives `Debug` and `PartialEq`.
pub trait Parameters: Any + fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T> Parameters for T
where
    T: PartialEq + Any + fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe,
{
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

/// The law of a time or a size: not negative, with a positive and finite mean.
#[derive(Clone, Debug)]
pub struct Distribution {
    pub(crate) family: Arc<dyn Family>,
    mean: f64,
}

impl Distribution {
    pub(super) fn new(family: impl Family, mean: f64) -> Checked<Self> {
        Ok(Self {
            family: Arc::new(family),
            mean: positive("mean", mean)?,
        })
    }

    pub(super) fn is_of<F: Family>(&self) -> bool {
        (self.family.as_ref() as &dyn Any).is::<F>()
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The law in a few words, for a note.
    pub(crate) fn brief(&self) -> String {
        let text = self.to_string();
        match text.split_once('(') {
            Some(_) if text.len() <= 60 => text,
            _ if self.family.parts() > 1 => format!("a compound law of mean {:.4}", self.mean),
            parts => format!(
                "{}(…) of mean {:.4}",
                parts.map_or("samples", |parts| parts.0),
                self.mean
            ),
        }
    }
}

impl PartialEq for Distribution {
    fn eq(&self, other: &Self) -> bool {
        self.mean == other.mean && self.family.as_ref().equals(other.family.as_ref())
    }
}

/// Writes the law as a scenario file would.
impl fmt::Display for Distribution {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&self.family, out)
    }
}
