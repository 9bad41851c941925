"""One solver on one system: running it in a process of its own, and the median of its runs."""

import functools
import json
import mmap
import os
import re
import signal
import statistics
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from solvers import Program, Solver
from system import System

TOLERANCE = 1e-8
PROGRAMS = Path("build")
MPIRUN = Path(__file__).resolve().parents[2] / "tests/petsc/mpirun"


@dataclass(frozen=True)
class Limits:
    # Of the processor, for the set-up and the solve.
    seconds: float
    tolerance: float


@dataclass(frozen=True)
class Run:
    setup: float
    solve: float
    cpu: float
    iterations: int
    residual: float
    peak_bytes: int
    held_bytes: int

    @property
    def total(self) -> float:
        return self.setup + self.solve


@dataclass
class Result:
    solver: Solver
    runs: list[Run] = field(default_factory=list)
    failure: str = ""
    least_residual: float = 1.0

    @property
    def median(self) -> Run:
        total = statistics.median_low(run.total for run in self.runs)
        return next(run for run in self.runs if run.total == total)


def openblas_kernels() -> str | None:
    """OpenBLAS falls back to slow kernels on a processor newer than itself, so choose by instruction set."""
    flags = Path("/proc/cpuinfo").read_text().split()
    return "SkylakeX" if "avx512vl" in flags else "Haswell" if "avx2" in flags else None


@functools.cache
def require_fast_blas(program: Path) -> None:
    """The reference BLAS would make the direct peers several times slower than they are."""
    libraries = subprocess.run(["ldd", str(program)], capture_output=True, text=True, check=False).stdout
    if any(Path(path).resolve().parent.name == "blas" for path in re.findall(r"libblas\S* => (\S+)", libraries)):
        raise SystemExit(f"{program} loads the reference BLAS: install OpenBLAS (Debian: libopenblas0-serial)")


def one_core_environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("OPENBLAS_", "PETSC_"))}
    for name in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS", "SCOTCH_PTHREAD_NUMBER"):
        environment[name] = "1"
    if kernels := openblas_kernels():
        environment["OPENBLAS_CORETYPE"] = kernels
    # A single process needs neither Open MPI's daemon nor a network.
    return environment | {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self"}


def warm_memory(size: int) -> None:
    """A virtual machine gives idle pages back to its host, and their next use is slow. Touching them just before
    a run keeps that cost out of the times."""
    size = min(size, os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE // 3)
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE) as memory:
        memory.madvise(mmap.MADV_HUGEPAGE)
        memory[:: mmap.PAGESIZE] = bytes(-(-size // mmap.PAGESIZE))


def plugin_on_ranks(ranks: int, path: Path, options: str) -> list[str]:
    program = [str(MPIRUN), str(ranks), str(PROGRAMS / Program.PETSC_RANKS.value), "-system", str(path)]
    return program + f"-layout scotch -dll_append {PROGRAMS / 'libhdgml_petsc.so'} -pc_type hdgml {options}".split()


def command_of(solver: Solver, system: System, limits: Limits) -> list[str]:
    program = PROGRAMS / solver.program.value
    if solver.program == Program.MPI:
        return [str(MPIRUN), str(solver.ranks), str(program), str(system.path), "rows", "scotch", "", solver.options]
    if solver.program == Program.PETSC_RANKS:
        options = f"{solver.options} -tolerance {limits.tolerance} -most_seconds {limits.seconds}"
        return plugin_on_ranks(solver.ranks, system.path, options)
    options = solver.options
    if solver.uses_plugin:
        options += f" -dll_append {(solver.library or PROGRAMS) / 'libhdgml_petsc.so'}"
    if solver.program == Program.PETSC:
        program = PROGRAMS / "run_petsc_complex" if system.is_complex else program
        require_fast_blas(program)
    numbers = [limits.tolerance, solver.right_hand_sides, limits.seconds]
    return [str(program), str(system.path), options, *map(str, numbers)]


def parse_run(solver: Solver, line: str) -> Run:
    figures = json.loads(line)
    if solver.program not in (Program.MPI, Program.PETSC_RANKS):
        return Run(**figures)
    setup, solve = figures.get("matrix", 0) + figures["setup"], figures["solve"]
    peak = int(1e6 * figures["megabytes"])
    return Run(setup, solve, setup + solve, figures["iterations"], figures["residual"], peak, held_bytes=0)


def add_run(result: Result, system: System, limits: Limits) -> None:
    """Appends a run that converged, or records why there is none."""
    solver = result.solver
    expected_peak = result.runs[0].peak_bytes if result.runs else (5 if solver.direct else 2) * system.csr_bytes
    warm_memory(system.csr_bytes + expected_peak)
    # Unpinned, two ranks can share a core for much of a short run.
    environment = one_core_environment() | {"OMP_NUM_THREADS": str(solver.threads), "BIND_TO": "core"}
    if solver.library:
        environment["LD_LIBRARY_PATH"] = str(solver.library)
    command = command_of(solver, system, limits)
    process = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if process.returncode == -signal.SIGPROF:
        result.failure = f"over {limits.seconds:.1f} s"
    elif process.returncode != 0:
        message = next((line for line in process.stderr.splitlines() if "-----" not in line), "")
        result.failure = f"error {process.returncode}: {message[:80]}"
    else:
        run = parse_run(solver, process.stdout.splitlines()[-1])
        result.least_residual = min(result.least_residual, run.residual)
        if run.residual <= limits.tolerance:
            result.runs.append(run)
        else:
            result.failure = f"residual {run.residual:.0e} after {run.iterations} iterations"
