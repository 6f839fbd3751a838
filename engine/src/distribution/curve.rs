//! A function as polynomial pieces, for integrals whose integrands have kinks and jumps.
//!
//! Each piece interpolates at Chebyshev points, and is halved until its last coefficients vanish.

use std::f64::consts::PI;
use std::sync::LazyLock;

const DEGREE: usize = 16;
const MOST_PIECES: usize = 400_000;
/// A piece is not halved below this share of its place, nor at 0 more often than this.
const NARROWEST: f64 = 1e-8;
const MOST_HALVINGS: u32 = 60;
/// Coefficients this small that halving does not lessen are the function's own rounding errors.
const MOST_NOISE: f64 = 1e-7;
/// The function may jump at an edge, so it is taken this share inside.
const INSIDE: f64 = 2e-15;

/// `cos(π k / DEGREE)` over one period.
static COSINES: LazyLock<[f64; 2 * DEGREE]> =
    LazyLock::new(|| std::array::from_fn(|k| libm::cos(PI * k as f64 / DEGREE as f64)));

/// A polynomial on an interval.
#[derive(Clone, Debug)]
pub struct Piece {
    /// Where it starts.
    pub from: f64,
    /// Where it ends.
    pub to: f64,
    /// Of the Chebyshev polynomials, with the interval mapped to that from −1 to 1.
    pub coefficients: Vec<f64>,
    /// An estimate of its largest error.
    pub error: f64,
}

impl Piece {
    fn through(from: f64, to: f64, f: &impl Fn(f64) -> f64) -> Self {
        let values: [f64; DEGREE + 1] = std::array::from_fn(|node| match node {
            0 => f(to * (1.0 - INSIDE)) / 2.0,
            DEGREE => f(from * (1.0 + INSIDE)) / 2.0,
            _ => f(from + (to - from) * (1.0 + COSINES[node]) / 2.0),
        });
        let coefficient = |order: usize| {
            let term = |node: usize| values[node] * COSINES[order * node % (2 * DEGREE)];
            let weight = if order.is_multiple_of(DEGREE) {
                1.0
            } else {
                2.0
            };
            weight * (0..=DEGREE).map(term).sum::<f64>() / DEGREE as f64
        };
        let coefficients: Vec<f64> = (0..=DEGREE).map(coefficient).collect();
        Self {
            from,
            to,
            error: coefficients[DEGREE - 2..].iter().map(|c| c.abs()).sum(),
            coefficients,
        }
    }

    /// One that has the same value throughout.
    pub fn flat(from: f64, to: f64, value: f64) -> Self {
        Self {
            from,
            to,
            coefficients: vec![value],
            error: 0.0,
        }
    }

    /// The length of its interval.
    pub fn width(&self) -> f64 {
        self.to - self.from
    }

    /// Whether it is too narrow to be halved.
    pub fn is_narrow(&self) -> bool {
        self.width() <= NARROWEST * self.to
    }

    /// A bound on the size of its values.
    fn size(&self) -> f64 {
        self.coefficients.iter().map(|c| c.abs()).sum()
    }

    /// Its value, by Clenshaw's recurrence.
    pub fn at(&self, x: f64) -> f64 {
        let place = (2.0 * (x - self.from) / self.width() - 1.0).clamp(-1.0, 1.0);
        let (mut next, mut after) = (0.0, 0.0);
        for coefficient in self.coefficients[1..].iter().rev() {
            (next, after) = (coefficient + 2.0 * place * next - after, next);
        }
        self.coefficients[0] + place * next - after
    }

    /// Its derivative.
    pub fn slope(&self) -> Self {
        let count = self.coefficients.len();
        let mut coefficients = vec![0.0; count + 1];
        for order in (1..count).rev() {
            let own = 4.0 * order as f64 * self.coefficients[order] / self.width();
            coefficients[order - 1] = coefficients[order + 1] + own;
        }
        coefficients[0] /= 2.0;
        coefficients.truncate((count - 1).max(1));
        Self {
            coefficients,
            ..*self
        }
    }

    /// Its integral from its start on, plus `before`.
    fn integral(&self, before: f64) -> Self {
        let known = |order: usize| self.coefficients.get(order).copied().unwrap_or(0.0);
        let mut coefficients = vec![before];
        for order in 1..=self.coefficients.len() {
            let lower = known(order - 1) * if order == 1 { 2.0 } else { 1.0 };
            let coefficient = (lower - known(order + 1)) * self.width() / (4.0 * order as f64);
            coefficients[0] -= coefficient * if order % 2 == 0 { 1.0 } else { -1.0 };
            coefficients.push(coefficient);
        }
        Self {
            coefficients,
            error: self.error * self.width(),
            ..*self
        }
    }

    fn area(&self) -> f64 {
        let even = self.coefficients.iter().enumerate().step_by(2);
        let terms = even.map(|(order, c)| c / (1.0 - (order * order) as f64));
        self.width() * terms.sum::<f64>()
    }
}

/// A function of numbers that are not negative.
#[derive(Clone, Debug)]
pub struct Curve {
    /// From left to right, without gaps.
    pub pieces: Vec<Piece>,
}

impl Curve {
    /// Follows `f` from the least of the `edges` to the greatest, each piece to `tolerance` of its
    /// own size. `f` may jump at the edges, and they must hem in any narrow peak.
    pub fn fit(edges: Vec<f64>, tolerance: f64, f: impl Fn(f64) -> f64) -> Self {
        Self::fit_above_noise(edges, tolerance, |_| 0.0, f)
    }

    /// The same where `f(x)` is uncertain by `noise(x)`, however small it is.
    pub(super) fn fit_above_noise(
        edges: Vec<f64>,
        tolerance: f64,
        noise: impl Fn(f64) -> f64,
        f: impl Fn(f64) -> f64,
    ) -> Self {
        let is_negligible = |piece: &Piece| piece.error <= noise(piece.to);
        Self::refined(first_pieces(edges, &f), tolerance, is_negligible, &f)
    }

    /// The same where only the whole area matters, so that small pieces may be rough.
    pub fn fit_area(edges: Vec<f64>, tolerance: f64, f: impl Fn(f64) -> f64) -> Self {
        Self::fit_area_above_noise(edges, tolerance, 0.0, f)
    }

    /// The same where an error of `noise` in the area of a piece does not matter.
    pub(super) fn fit_area_above_noise(
        edges: Vec<f64>,
        tolerance: f64,
        noise: f64,
        f: impl Fn(f64) -> f64,
    ) -> Self {
        let pieces = first_pieces(edges, &f);
        let area: f64 = pieces.iter().map(|piece| piece.area().abs()).sum();
        let negligible = noise.max(0.01 * tolerance * area);
        let is_negligible = |piece: &Piece| piece.error * piece.width() <= negligible;
        Self::refined(pieces, tolerance, is_negligible, &f)
    }

    fn refined(
        first: Vec<Piece>,
        tolerance: f64,
        is_negligible: impl Fn(&Piece) -> bool,
        f: &impl Fn(f64) -> f64,
    ) -> Self {
        let as_open = |piece| (piece, f64::INFINITY, 0);
        let mut open: Vec<(Piece, f64, u32)> = first.into_iter().rev().map(as_open).collect();
        let mut pieces = Vec::new();
        while let Some((piece, error_before, halvings)) = open.pop() {
            let share = piece.error / piece.size();
            let is_noise = share <= MOST_NOISE.max(tolerance) && piece.error > 0.7 * error_before;
            let is_rough = share > tolerance && !is_negligible(&piece);
            let can_be_halved = !piece.is_narrow()
                && halvings < MOST_HALVINGS
                && pieces.len() + open.len() < MOST_PIECES;
            if is_rough && !is_noise && can_be_halved {
                let middle = (piece.from + piece.to) / 2.0;
                for (from, to) in [(middle, piece.to), (piece.from, middle)] {
                    open.push((Piece::through(from, to, f), piece.error, halvings + 1));
                }
            } else {
                pieces.push(piece);
            }
        }
        Self { pieces }
    }

    /// The place of the piece that holds `x`: at an edge the right one, and outside the nearest.
    pub fn place_of(&self, x: f64) -> usize {
        self.pieces[1..].partition_point(|piece| piece.from <= x)
    }

    /// Its value; outside, that at the nearer end.
    pub fn at(&self, x: f64) -> f64 {
        self.pieces[self.place_of(x)].at(x)
    }

    /// Where its pieces start and end.
    pub fn edges(&self) -> impl Iterator<Item = f64> + '_ {
        let ends = self.pieces.iter().map(|piece| piece.to);
        self.pieces
            .first()
            .map(|first| first.from)
            .into_iter()
            .chain(ends)
    }

    /// Its integral up to each place.
    pub fn integral(&self) -> Self {
        let mut before = 0.0;
        let mut pieces = Vec::new();
        for piece in &self.pieces {
            pieces.push(piece.integral(before));
            before += piece.area();
        }
        Self { pieces }
    }

    /// Its whole integral, and an estimate of the error of that.
    pub fn area(&self) -> (f64, f64) {
        let pieces = || self.pieces.iter();
        (
            pieces().map(Piece::area).sum(),
            pieces().map(|piece| piece.error * piece.width()).sum(),
        )
    }
}

fn first_pieces(mut edges: Vec<f64>, f: &impl Fn(f64) -> f64) -> Vec<Piece> {
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let pairs = edges.windows(2);
    pairs
        .map(|ends| Piece::through(ends[0], ends[1], f))
        .collect()
}
