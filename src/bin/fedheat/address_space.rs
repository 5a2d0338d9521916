//! Living under `ulimit -v` or `ulimit -d`.

/// As it loads, OpenBLAS starts a thread with a 128 MiB buffer for each core, and retries for ever
/// if one does not fit. glibc reserves 64 MiB for each thread that allocates. We need neither, but
/// both are settled from the environment before `main`.
#[cfg(target_os = "linux")]
pub(crate) fn restart_frugally_if_capped() {
    use std::env;
    use std::os::unix::process::CommandExt;

    const FRUGAL: [(&str, &str); 3] =
        [("OPENBLAS_NUM_THREADS", "1"), ("OMP_NUM_THREADS", "1"), ("MALLOC_ARENA_MAX", "1")];

    let is_frugal = FRUGAL.iter().all(|(name, value)| env::var(name).is_ok_and(|it| it == *value));
    if is_frugal || !is_capped() {
        return;
    }

    if let Ok(program) = env::current_exe() {
        // It returns only if it fails, and then this process carries on.
        let _ =
            std::process::Command::new(program).args(env::args_os().skip(1)).envs(FRUGAL).exec();
    }
}

#[cfg(target_os = "linux")]
fn is_capped() -> bool {
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let is_set = |label| {
        let limit = limits.split_once(label).map(|(_, limit)| limit.trim_start());
        limit.is_some_and(|limit| !limit.starts_with("unlimited"))
    };
    is_set("Max address space") || is_set("Max data size")
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn restart_frugally_if_capped() {}
