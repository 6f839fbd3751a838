//! The narrow peaks and the jumps of an integrand, which a quadrature rule can miss between its nodes.
//!
//! They are found by interval arithmetic on the form of the integrand, and not from samples of it.

use regenq_engine::internal::RateCurve;

/// The search ends after examining this many pieces.
const MOST_PIECES: usize = 20_000;
/// No piece is halved more often than this.
const MOST_HALVINGS: usize = 200;
/// Pieces are not halved below this fraction of their position, where rounding blurs them.
const NARROWEST: f64 = 1e-11;
/// An infinite range is searched over this many doublings.
const DOUBLINGS: i32 = 64;
/// A piece is narrow if its width is below this fraction of its distance from the nearer end of
/// the range. A quadrature rule sees any wider feature by itself.
const NARROW: f64 = 0.05;

/// The ends of a range, and between them the places at which it must be split. `None` if there are none.
pub fn breakpoints(curve: &dyn RateCurve, from: f64, to: f64) -> Option<Vec<f64>> {
    let is_simple =
        |low: f64, high: f64| curve.is_continuous(low, high) && curve.is_resolved(low, high);
    let mut open = vec![(from, to, 0)];
    if to.is_infinite() {
        let edge = |doublings: i32| from + from.abs().max(1.0) * (2f64.powi(doublings) - 1.0);
        let last = (0..DOUBLINGS).find(|&last| is_simple(edge(last), to));
        let pieces = (0..last.unwrap_or(DOUBLINGS)).rev();
        open = pieces
            .map(|piece| (edge(piece), edge(piece + 1), 0))
            .collect();
    }
    let (mut points, mut examined) = (vec![from], 0);
    while let Some((low, high, halvings)) = open.pop() {
        examined += 1;
        if examined > MOST_PIECES {
            return None;
        }
        let (middle, width) = (low / 2.0 + high / 2.0, high - low);
        let can_be_halved = width > NARROWEST * middle.abs() && halvings < MOST_HALVINGS;
        if can_be_halved && !is_simple(low, high) {
            open.extend([(middle, high, halvings + 1), (low, middle, halvings + 1)]);
        } else if width < NARROW * (low - from).min(to - high) {
            // Halving toward a jump leaves dozens of flat pieces, which need no points of their own.
            let (least, most) = curve.range(low, high);
            if least != most {
                points.extend([low, high]);
            }
        }
    }
    points.dedup();
    points.push(to);
    (points.len() > 2).then_some(points)
}
