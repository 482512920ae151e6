//! Each kernel by itself on one core, with its data in cache. An item is an agent-step.

use divan::Bencher;
use std::fmt;
use throng::{Probe, Simd};

#[derive(Clone, Copy)]
struct Case(usize, usize, Simd);

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {}) {}", self.0, self.1, self.2.name())
    }
}

fn cases() -> Vec<Case> {
    let sets = [Simd::Avx512, Simd::Avx2, Simd::Neon].into_iter();
    let sets = sets.filter(|&simd| Probe::new(1, 1, "td0", simd).is_some()).chain([Simd::Portable]);
    sets.flat_map(|simd| [(1, 1), (2, 1), (4, 2), (5, 3)].map(|(m, k)| Case(m, k, simd))).collect()
}

fn time(bencher: Bencher, Case(m, k, simd): Case, critic: &str, kernel: fn(&mut Probe)) {
    let mut probe = Probe::new(m, k, critic, simd).expect("the case can be run");
    bencher.counter(Probe::AGENT_STEPS).bench_local(|| kernel(divan::black_box(&mut probe)));
}

macro_rules! benches {
    ($($name:ident: $critic:literal, $kernel:ident;)*) => {$(
        #[divan::bench(args = cases(), min_time = 0.05)]
        fn $name(bencher: Bencher, case: Case) {
            time(bencher, case, $critic, Probe::$kernel);
        }
    )*};
}

benches! {
    random: "td0", random;
    rollout: "td0", rollout;
    free_path: "td0", free_path;
    lstd: "lstd", critic;
    td0: "td0", critic;
    gtd: "gtd", critic;
    model: "model", critic;
}

fn main() {
    divan::main();
}
