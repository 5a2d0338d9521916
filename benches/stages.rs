//! Each stage of a fit on one thread, and whole fits on all.

mod support;

use criterion::{BatchSize, BenchmarkId, Criterion, criterion_group, criterion_main};
use fedheat::study::Design;
use fedheat::{Method, Settings, fit_blocking};

fn stages(criterion: &mut Criterion) {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for variables in [200, 1000] {
        let sites = Design::new().variables(variables).generate(0).unwrap().sites;
        fedheat::stages::each(&sites, |name, stage| {
            criterion.bench_function(&format!("{name}/{variables}"), |bencher| {
                bencher.iter(|| one_thread.install(&mut *stage))
            });
        })
        .unwrap();
        let mut group = criterion.benchmark_group("fit");
        for method in [Method::Heat, Method::IteHeat] {
            let settings = Settings::builder().method(method).build().unwrap();
            group.bench_function(BenchmarkId::new(format!("{method:?}"), variables), |bencher| {
                bencher.iter_batched(
                    || sites.clone(),
                    |sites| fit_blocking(sites, &settings).unwrap(),
                    BatchSize::LargeInput,
                );
            });
        }
    }
}

criterion_group!(name = benches; config = support::brief(); targets = stages);
criterion_main!(benches);
