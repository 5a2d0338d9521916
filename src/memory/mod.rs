//! How much more memory this process can have, where Linux tells it.

mod cgroup;

use std::path::Path;

const KIB: f64 = 1024.0;
const MIB: f64 = KIB * KIB;
const GIB: f64 = KIB * MIB;
/// Smaller needs are not worth walking the cgroups for.
const NOTABLE_NEED: f64 = 16.0 * MIB;
/// For stacks, buffers and messages, which no estimate counts.
const SMALL_CHANGE: f64 = 16.0 * MIB;

/// A need that does not fit.
#[derive(Debug)]
pub(crate) struct Shortage {
    needed: f64,
    free: f64,
    limit: Limit,
}

#[derive(Debug, Clone, Copy)]
enum Limit {
    Machine,
    Cgroup,
    AddressSpace,
}

impl std::fmt::Display for Shortage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (place, remedy) = match self.limit {
            Limit::Machine => ("", "a larger machine"),
            Limit::Cgroup => (" to this job or container", "a higher limit"),
            Limit::AddressSpace => (" under `ulimit -v` or `ulimit -d`", "a higher limit"),
        };
        write!(
            f,
            "needs about {} of memory, but {} are available{place}; use fewer variables, rows or sites, or {remedy}",
            amount(self.needed),
            amount(self.free)
        )
    }
}

fn amount(bytes: f64) -> String {
    if bytes < GIB { format!("{:.0} MiB", bytes / MIB) } else { format!("{:.1} GiB", bytes / GIB) }
}

/// Checks that `used` bytes fit, with a further `reserved` that are mapped but hardly touched.
/// Under a cap on the address space, it returns how much of that they leave.
pub(crate) fn check(used: f64, reserved: f64) -> Result<Option<f64>, Shortage> {
    let left = |needed: f64, free: Option<f64>, limit| match free {
        Some(free) if needed > free => Err(Shortage { needed, free: free.max(0.0), limit }),
        _ => Ok(free.map(|free| free - needed)),
    };

    if used > NOTABLE_NEED {
        left(used, cgroup::free_memory(Path::new("/")), Limit::Cgroup)?;
        left(used, free_on_machine(), Limit::Machine)?;
    }
    left(used + reserved + SMALL_CHANGE, free_address_space(), Limit::AddressSpace)
}

fn free_on_machine() -> Option<f64> {
    Some(number_after(&read("/proc/meminfo"), "MemAvailable:")? * KIB)
}

/// What `ulimit -v` and `ulimit -d` leave beyond what is mapped, if either is set.
pub(crate) fn free_address_space() -> Option<f64> {
    let limits = read("/proc/self/limits");
    let free = |(limit, mapped)| {
        let limit = number_after(&limits, limit)?;
        Some(limit - number_after(&read("/proc/self/status"), mapped).unwrap_or(0.0) * KIB)
    };
    let caps = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
    caps.into_iter().filter_map(free).reduce(f64::min)
}

/// Empty where the system has no such file.
fn read(file: impl AsRef<Path>) -> String {
    std::fs::read_to_string(file).unwrap_or_default()
}

/// The number behind the label that starts a line.
fn number_after(text: &str, label: &str) -> Option<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}
