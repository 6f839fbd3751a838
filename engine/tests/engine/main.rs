//! The engine, through its public interface.

mod calendar;
mod distributions;
mod estimator;
mod omissions;
mod runs;
mod tails;

#[track_caller]
fn assert_close(got: f64, wanted: f64, relative: f64) {
    assert!(
        (got - wanted).abs() <= relative * wanted.abs(),
        "{got} is not {wanted}"
    );
}
