//! The memory limits of containers, Slurm jobs and systemd units. Any group above ours may set one.

use std::path::{Path, PathBuf};

use super::{number_after, read};

/// The names that a version of cgroups uses.
struct Version {
    file_system: &'static str,
    /// In `/proc/self/cgroup` and among the mount's options. Version 2 names none.
    controller: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that count cached files, which the kernel can drop.
    cache: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        cache: ["total_active_file ", "total_inactive_file "],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        limit: "memory.max",
        usage: "memory.current",
        cache: ["active_file ", "inactive_file "],
    },
];

/// The least that any of this process's groups has left, on a system with this root folder.
pub(super) fn free_memory(root: &Path) -> Option<f64> {
    let free = VERSIONS.iter().flat_map(|version| {
        let groups = version.groups(root).unwrap_or_default();
        groups.into_iter().filter_map(|group| version.free_in(&group))
    });
    free.reduce(f64::min)
}

struct Mount {
    /// The group that it shows at its top.
    group: PathBuf,
    folder: PathBuf,
}

impl Version {
    /// The folders of our group and of those above it.
    fn groups(&self, root: &Path) -> Option<Vec<PathBuf>> {
        let memberships = read(root.join("proc/self/cgroup"));
        let own = memberships.lines().find_map(|line| self.group_in(line))?;
        let mounts = read(root.join("proc/self/mountinfo"));
        let mount = mounts.lines().find_map(|line| self.mount_in(line))?;

        let top = root.join(mount.folder.strip_prefix("/").ok()?);
        let below = own.strip_prefix(&mount.group).unwrap_or(Path::new(""));
        Some(below.ancestors().map(|group| top.join(group)).collect())
    }

    /// A line is `id:controllers:group`.
    fn group_in<'a>(&self, line: &'a str) -> Option<&'a Path> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|it| it == self.controller).then(|| Path::new(group))
    }

    /// A line is `id parent device group folder … - file-system source options`.
    fn mount_in(&self, line: &str) -> Option<Mount> {
        let (places, kind) = line.split_once(" - ")?;
        let mut kind = kind.split(' ');
        let is_ours = kind.next()? == self.file_system
            && (self.controller.is_empty()
                || kind.nth(1)?.split(',').any(|it| it == self.controller));

        let mut places = places.split(' ').skip(3).map(PathBuf::from);
        is_ours.then_some(Mount { group: places.next()?, folder: places.next()? })
    }

    fn free_in(&self, group: &Path) -> Option<f64> {
        let limit = number_after(&read(group.join(self.limit)), "")?;
        let usage = number_after(&read(group.join(self.usage)), "").unwrap_or(0.0);

        let statistics = read(group.join("memory.stat"));
        let cache: f64 = self.cache.iter().filter_map(|line| number_after(&statistics, line)).sum();
        Some(limit - (usage - cache).max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn free_with(files: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        for (file, content) in files {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, content).unwrap();
        }
        free_memory(root.path())
    }

    #[test]
    fn a_job_above_our_step_sets_the_limit() {
        let free = free_with(&[
            ("proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("proc/self/mountinfo", "30 24 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("cg/slurm/memory.max", "90000\n"),
            ("cg/slurm/job_7/memory.max", "1000\n"),
            ("cg/slurm/job_7/memory.current", "700\n"),
            ("cg/slurm/job_7/memory.stat", "anon 400\ninactive_file 200\nactive_file 100\n"),
            ("cg/slurm/job_7/step_0/memory.max", "max\n"),
        ]);
        assert_eq!(free, Some(600.0));
    }

    #[test]
    fn a_container_of_version_1_sees_its_group_at_the_top() {
        let mounts = "31 25 0:27 /docker/a /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      32 25 0:28 /docker/a /cg/memory rw - cgroup cgroup rw,memory\n";
        let free = free_with(&[
            ("proc/self/cgroup", "5:cpu:/docker/a\n4:memory:/docker/a\n0::/\n"),
            ("proc/self/mountinfo", mounts),
            ("cg/memory/memory.limit_in_bytes", "5000\n"),
            ("cg/memory/memory.usage_in_bytes", "1500\n"),
        ]);
        assert_eq!(free, Some(3500.0));
        assert_eq!(free_with(&[]), None);
    }
}
