//! Keeps the runtime's counters and gauges, and writes them in Prometheus's text format.
//!
//! The runtime's names, labels and descriptions are fixed words, so nothing needs escaping.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, Recorder, SharedString, Unit};

#[derive(Clone, Default)]
pub(crate) struct Registry(Arc<Mutex<BTreeMap<String, Family>>>);

/// The series that share a name.
#[derive(Default)]
struct Family {
    help: String,
    is_gauge: bool,
    /// By their labels as written. A gauge's cell holds the bits of a float.
    series: BTreeMap<String, Arc<AtomicU64>>,
}

impl Family {
    fn value(&self, cell: &AtomicU64) -> f64 {
        let bits = cell.load(Ordering::Acquire);
        if self.is_gauge { f64::from_bits(bits) } else { bits as f64 }
    }
}

impl Registry {
    fn families(&self) -> MutexGuard<'_, BTreeMap<String, Family>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn describe(&self, name: &KeyName, help: &str) {
        self.families().entry(name.as_str().into()).or_default().help = help.into();
    }

    fn cell(&self, key: &Key, is_gauge: bool) -> Arc<AtomicU64> {
        let pairs: Vec<String> =
            key.labels().map(|label| format!("{}=\"{}\"", label.key(), label.value())).collect();
        let labels =
            if pairs.is_empty() { String::new() } else { format!("{{{}}}", pairs.join(",")) };

        let mut families = self.families();
        let family = families.entry(key.name().into()).or_default();
        family.is_gauge = is_gauge;
        Arc::clone(family.series.entry(labels).or_default())
    }

    /// The sum of the series with this name.
    pub(crate) fn total(&self, name: &str) -> f64 {
        let families = self.families();
        let Some(family) = families.get(name) else { return 0.0 };
        family.series.values().fold(0.0, |sum, cell| sum + family.value(cell))
    }

    pub(crate) fn exposition(&self) -> String {
        let mut text = String::new();
        for (name, family) in self.families().iter().filter(|(_, family)| !family.series.is_empty())
        {
            let kind = if family.is_gauge { "gauge" } else { "counter" };
            text += &format!("# HELP {name} {}\n# TYPE {name} {kind}\n", family.help);
            for (labels, cell) in &family.series {
                text += &format!("{name}{labels} {}\n", family.value(cell));
            }
        }
        text
    }
}

impl Recorder for Registry {
    fn describe_counter(&self, name: KeyName, _: Option<Unit>, help: SharedString) {
        self.describe(&name, &help);
    }

    fn describe_gauge(&self, name: KeyName, _: Option<Unit>, help: SharedString) {
        self.describe(&name, &help);
    }

    fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

    fn register_counter(&self, key: &Key, _: &Metadata<'_>) -> Counter {
        Counter::from_arc(self.cell(key, false))
    }

    fn register_gauge(&self, key: &Key, _: &Metadata<'_>) -> Gauge {
        Gauge::from_arc(self.cell(key, true))
    }

    /// The runtime has no histogram.
    fn register_histogram(&self, _: &Key, _: &Metadata<'_>) -> Histogram {
        Histogram::noop()
    }
}
