//! The cores that an OpenMP host was given, for our workers to run on.
//!
//! With `OMP_PROC_BIND` or `OMP_PLACES`, the runtime binds the host's thread to one place, and a new thread inherits
//! that. Only the runtime still knows what the process may use: the machine's other cores may belong to other ranks.

use libc::{c_int, c_void, cpu_set_t};
use std::ffi::{CStr, CString};

/// Without one of these no runtime binds, and none has to be woken to say so.
const BINDING_VARIABLES: [&str; 4] = ["OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY"];
/// How the files of GNU's, LLVM's, Intel's and NVIDIA's runtimes begin.
const RUNTIMES: [&str; 4] = ["libgomp", "libomp", "libiomp", "libnvomp"];

pub(crate) struct Places(Option<cpu_set_t>);

impl Places {
    /// The calling thread's cores, and those of the places of every runtime that is loaded.
    pub(crate) fn of_host() -> Self {
        let may_bind = BINDING_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
        let Some(mut cores) = super::system::allowed_cores().filter(|_| may_bind) else { return Self(None) };
        // Python loads a runtime privately, so each is asked through a handle of its own.
        for path in loaded_runtimes() {
            // SAFETY: the path is terminated, nothing new is loaded, and the handle outlives its use.
            unsafe {
                let runtime = libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
                if !runtime.is_null() {
                    add_places(runtime, &mut cores);
                    libc::dlclose(runtime);
                }
            }
        }
        Self(Some(cores))
    }

    /// Lets the calling thread run on all of them.
    pub(crate) fn allow(&self) {
        if let Some(cores) = &self.0 {
            // SAFETY: the call is given the size of the set. If it fails, the thread keeps its cores.
            unsafe { libc::sched_setaffinity(0, size_of::<cpu_set_t>(), cores) };
        }
    }
}

fn loaded_runtimes() -> Vec<CString> {
    unsafe extern "C" fn visit(object: *mut libc::dl_phdr_info, _: usize, paths: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid object with a terminated name, and `paths` is the vector below.
        let (path, paths) = unsafe { (CStr::from_ptr((*object).dlpi_name), &mut *paths.cast::<Vec<CString>>()) };
        let file = path.to_bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        if RUNTIMES.iter().any(|name| file.starts_with(name.as_bytes())) {
            paths.push(path.into());
        }
        0
    }
    let mut paths = Vec::<CString>::new();
    // SAFETY: `visit` takes the vector for what it is, and only during the call.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut paths).cast()) };
    paths
}

/// `runtime` must be an open handle.
unsafe fn add_places(runtime: *mut c_void, cores: &mut cpu_set_t) {
    use std::mem::transmute;
    // SAFETY: the signatures are those of OpenMP 4.5, a missing function is None, and `ids` fits the place.
    unsafe {
        let find = |name: &CStr| libc::dlsym(runtime, name.as_ptr());
        let count: Option<unsafe extern "C" fn() -> c_int> = transmute(find(c"omp_get_num_places"));
        let size: Option<unsafe extern "C" fn(c_int) -> c_int> = transmute(find(c"omp_get_place_num_procs"));
        let list: Option<unsafe extern "C" fn(c_int, *mut c_int)> = transmute(find(c"omp_get_place_proc_ids"));
        let (Some(count), Some(size), Some(list)) = (count, size, list) else { return };
        for place in 0..count() {
            let mut ids = vec![0; size(place).max(0) as usize];
            list(place, ids.as_mut_ptr());
            for id in ids.into_iter().filter(|id| (0..libc::CPU_SETSIZE).contains(id)) {
                libc::CPU_SET(id as usize, cores);
            }
        }
    }
}
