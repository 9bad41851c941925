//! How much memory Linux will still give this process before it kills it: what the machine has, and what each of the
//! control groups around the process has left of its limit. Elsewhere the files do not exist, and nothing is known.

use std::fs::read_to_string;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// Memory that several processes may draw on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Supply {
    /// The same in all of those processes, and in no others.
    pub(crate) identity: u64,
    /// Cache that the kernel can reclaim counts as free, and swap does not.
    pub(crate) free_bytes: u64,
}

/// Those of this process, as they are now.
pub(crate) fn supplies() -> Vec<Supply> {
    static MACHINE: OnceLock<Machine> = OnceLock::new();
    MACHINE.get_or_init(|| Machine::find(Path::new("/"))).supplies()
}

/// The names that one version of control groups has.
struct Version {
    file_system: &'static str,
    /// Its entry among the controllers in /proc/self/cgroup.
    controller: &'static str,
    limit_file: &'static str,
    usage_file: &'static str,
    /// The lines of memory.stat that count in the usage, but can be reclaimed.
    cache: &'static [&'static str],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit_file: "memory.limit_in_bytes",
        usage_file: "memory.usage_in_bytes",
        cache: &["total_active_file", "total_inactive_file"],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        limit_file: "memory.max",
        usage_file: "memory.current",
        cache: &["active_file", "inactive_file", "slab_reclaimable"],
    },
];

struct Machine {
    identity: u64,
    meminfo: PathBuf,
    /// The group of the process, and all around it that it can see. A limit on any of them holds.
    groups: Vec<Group>,
}

struct Group {
    identity: u64,
    folder: PathBuf,
    version: &'static Version,
}

impl Machine {
    /// `root` holds the folders proc and sys.
    fn find(root: &Path) -> Self {
        let read = |file: &str| read_to_string(root.join(file)).unwrap_or_default();
        let identity = hash_of(read("proc/sys/kernel/random/boot_id"));
        let memberships = read("proc/self/cgroup");
        let mounts = read("proc/self/mountinfo");
        let mut groups = Vec::new();
        for version in &VERSIONS {
            let Some((mount_point, own)) = version.locate(&memberships, &mounts) else { continue };
            for folder in own.ancestors().map(|group| root.join(mount_point).join(group)) {
                groups.push(Group { identity: hash_of((identity, inode(&folder))), folder, version });
            }
        }
        Self { identity, meminfo: root.join("proc/meminfo"), groups }
    }

    fn supplies(&self) -> Vec<Supply> {
        let meminfo = read_to_string(&self.meminfo).unwrap_or_default();
        let bytes = |key: &str| figure(&meminfo, key).map(|kilobytes| 1024 * kilobytes);
        let machine = bytes("MemAvailable:").map(|free_bytes| Supply { identity: self.identity, free_bytes });
        let total = bytes("MemTotal:").unwrap_or(u64::MAX);
        machine.into_iter().chain(self.groups.iter().filter_map(|group| group.supply(total))).collect()
    }
}

impl Version {
    /// Where the groups are mounted, and the process's own group below that. Both paths are relative.
    fn locate<'a>(&self, memberships: &'a str, mounts: &'a str) -> Option<(&'a str, &'a Path)> {
        let has_controller = |list: &str| list.split(',').any(|name| name == self.controller);
        let own = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            has_controller(controllers).then(|| Path::new(path))
        })?;
        mounts.lines().find_map(|line| {
            let (mount, source) = line.split_once(" - ")?;
            let [file_system, _, options] = Vec::from_iter(source.split(' '))[..] else { return None };
            let [_, _, _, top, mount_point, ..] = Vec::from_iter(mount.split(' '))[..] else { return None };
            let is_ours = file_system == self.file_system && (self.controller.is_empty() || has_controller(options));
            // A container mounts only its own group, and may see that under another name.
            is_ours.then(|| (mount_point.trim_start_matches('/'), own.strip_prefix(top).unwrap_or(Path::new(""))))
        })
    }
}

impl Group {
    /// None unless it has a limit below the machine's `total`.
    fn supply(&self, total: u64) -> Option<Supply> {
        let number = |file: &str| read_to_string(self.folder.join(file)).ok()?.trim().parse::<u64>().ok();
        let limit = number(self.version.limit_file).filter(|&limit| limit < total)?;
        let usage = number(self.version.usage_file).unwrap_or(0);
        let statistics = read_to_string(self.folder.join("memory.stat")).unwrap_or_default();
        let cache = self.version.cache.iter().filter_map(|key| figure(&statistics, key)).sum();
        Some(Supply { identity: self.identity, free_bytes: limit.saturating_sub(usage.saturating_sub(cache)) })
    }
}

/// The number on the line that starts with the word `key`.
fn figure(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(' ')?.split_whitespace().next()?.parse().ok())
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Containers see their groups under the same path, but no two groups have the same inode.
#[cfg(unix)]
fn inode(folder: &Path) -> Option<u64> {
    folder.metadata().ok().as_ref().map(std::os::unix::fs::MetadataExt::ino)
}

#[cfg(not(unix))]
fn inode(_: &Path) -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEMINFO: (&str, &str) = ("proc/meminfo", "MemTotal:  1000 kB\nMemFree:  10 kB\nMemAvailable:   800 kB\n");
    const UNIFIED: &str =
        "22 1 0:5 / /proc rw - proc proc rw\n30 1 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 none rw\n";

    /// The free bytes of each supply on a machine with these files.
    fn free_bytes(name: &str, files: &[(&str, &str)]) -> Vec<u64> {
        let root = std::env::temp_dir().join(format!("hdgml-machine-{}-{name}", std::process::id()));
        std::fs::create_dir(&root).unwrap();
        for (file, text) in files {
            std::fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            std::fs::write(root.join(file), text).unwrap();
        }
        let supplies = Machine::find(&root).supplies();
        std::fs::remove_dir_all(root).unwrap();
        let identities = std::collections::HashSet::<u64>::from_iter(supplies.iter().map(|supply| supply.identity));
        assert!(cfg!(not(unix)) || identities.len() == supplies.len());
        supplies.iter().map(|supply| supply.free_bytes).collect()
    }

    #[test]
    fn a_machine_without_groups_or_without_any_files() {
        assert_eq!(free_bytes("bare", &[MEMINFO]), [819_200]);
        assert_eq!(free_bytes("none", &[]), [0; 0]);
        assert_eq!(free_bytes("garbled", &[("proc/meminfo", "MemAvailable: lots"), ("proc/self/cgroup", "?")]), [0; 0]);
    }

    #[test]
    fn a_task_of_slurm_meets_the_limits_of_its_step_and_its_job() {
        let files = [
            MEMINFO,
            ("proc/self/cgroup", "0::/job_7/step_0/task_1\n"),
            ("proc/self/mountinfo", UNIFIED),
            ("sys/fs/cgroup/job_7/step_0/task_1/memory.max", "max\n"),
            ("sys/fs/cgroup/job_7/step_0/memory.max", "500000\n"),
            ("sys/fs/cgroup/job_7/step_0/memory.current", "100000\n"),
            ("sys/fs/cgroup/job_7/memory.max", "600000\n"),
            ("sys/fs/cgroup/job_7/memory.current", "590000\n"),
            (
                "sys/fs/cgroup/job_7/memory.stat",
                "shmem 7\ninactive_file 20000\nactive_file 3000\nslab_reclaimable 400\n",
            ),
        ];
        assert_eq!(free_bytes("slurm", &files), [819_200, 400_000, 33_400]);
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        let unified = [
            MEMINFO,
            ("proc/self/cgroup", "0::/\n"),
            ("proc/self/mountinfo", UNIFIED),
            ("sys/fs/cgroup/memory.max", "300000\n"),
            ("sys/fs/cgroup/memory.current", "300100\n"),
        ];
        assert_eq!(free_bytes("unified", &unified), [819_200, 0]);

        let mounts = "5 1 0:3 /docker/ab /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu\n\
                      6 1 0:4 /docker/ab /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let first_version = [
            MEMINFO,
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/ab/inner\n0::/\n"),
            ("proc/self/mountinfo", mounts),
            ("sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "300000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "250000\n"),
            (
                "sys/fs/cgroup/memory/memory.stat",
                "inactive_file 1\ntotal_inactive_file 40000\ntotal_active_file 2000\n",
            ),
        ];
        assert_eq!(free_bytes("first", &first_version), [819_200, 92_000]);
    }
}
