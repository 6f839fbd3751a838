//! The parts that the speed of a run rests on. `cargo bench -p regenq-benchmarks` runs these.

use criterion::{BenchmarkId, Criterion, Throughput};
use regenq::engine::{Calendar, RatioEstimator};
use regenq::{Chain, Qbd};
use std::hint::black_box;

/// Evenly spread numbers between 0 and 1, cheap enough not to count.
fn next_share(state: &mut u64) -> f64 {
    *state = state
        .wrapping_mul(6364136223846793005)
        .wrapping_add(1442695040888963407);
    (*state >> 11) as f64 / (1u64 << 53) as f64
}

/// One event: take the earliest timer, and set it again.
fn calendars(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("calendar");
    group.throughput(Throughput::Elements(1));
    for timers in [4, 32, 1000] {
        let kinds = [
            ("scan", Calendar::scanning(timers)),
            ("tournament", Calendar::with_tournament(timers)),
            ("heap", Calendar::with_heap(timers)),
        ];
        for (name, mut calendar) in kinds {
            let mut state = 1;
            (0..timers).for_each(|timer| calendar.schedule(timer, next_share(&mut state)));
            group.bench_function(BenchmarkId::new(name, timers), |bencher| {
                bencher.iter(|| {
                    let (timer, now) = calendar.pop().expect("all timers are set");
                    calendar.schedule(timer, now + next_share(&mut state));
                });
            });
        }
    }
}

fn estimator(criterion: &mut Criterion) {
    let (mut estimator, mut state) = (RatioEstimator::default(), 1);
    criterion.bench_function("ratio estimator", |bencher| {
        bencher.iter(|| black_box(&mut estimator).push(next_share(&mut state), 1.0));
    });
}

/// The repeating levels of the modified Erlang system, with primaries at half load.
fn qbd(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("qbd");
    for servers in [100usize, 500] {
        let moves = |level: usize, &busy: &usize, go: &mut dyn FnMut(usize, usize, f64)| {
            go(level, servers.min(busy + 1), 2.0 * servers as f64);
            go(level, busy.saturating_sub(1), 4.0 * busy as f64);
            go(level + 1, busy, 8.0 * servers as f64);
            go(
                level.saturating_sub(1),
                busy,
                20.0 * (servers - busy) as f64,
            );
            Ok(())
        };
        group.bench_function(BenchmarkId::from_parameter(servers + 1), |bencher| {
            bencher.iter(|| Qbd::solve((0, 0), 1, moves).expect("it is stable"));
        });
    }
}

fn chain(criterion: &mut Criterion) {
    let side = 100;
    let mut grid = Chain::new(side * side);
    for state in 0..side * side {
        for step in [1, side].into_iter().filter(|step| state / step % side > 0) {
            grid.add(state, state - step, 1.0);
            grid.add(state - step, state, 0.9);
        }
    }
    criterion.bench_function("chain of 100 by 100 states", |bencher| {
        bencher.iter(|| grid.stationary())
    });
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    calendars(&mut criterion);
    estimator(&mut criterion);
    qbd(&mut criterion);
    chain(&mut criterion);
    criterion.final_summary();
}
