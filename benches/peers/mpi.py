"""Compares the MPI layer's two ways in with the PETSc plugin, and bad partitions with boxes, in Markdown."""

import argparse
import json
import statistics
import subprocess
from pathlib import Path

from runs import MPIRUN, one_core_environment, warm_memory
from system import System
from tables import print_table

WAYS = ["plugin", "rows", "sum"]
TIMED = [(1, "boxes"), (2, "boxes"), (2, "directions"), (2, "random")]


def run(path: Path, way: str, ranks: int, layout: str, solver: str) -> dict[str, float]:
    """The figures that the program prints, with the `total` of its seconds."""
    if way == "plugin":
        command = ["build/petsc-ranks", "-system", str(path), "-layout", layout, "-ksp_type", solver]
        command += ["-dll_append", "build/libhdgml_petsc.so", "-pc_type", "hdgml"]
    else:
        command = ["build/mpi/system", str(path), way, layout, "", f"solver={solver}"]
    # Unpinned, two ranks can share a core for much of a short run.
    environment = one_core_environment() | {"BIND_TO": "core" if ranks <= 2 else "none"}
    output = subprocess.check_output([str(MPIRUN), str(ranks), *command], env=environment, text=True)
    figures: dict[str, float] = json.loads(output.splitlines()[-1])
    return figures | {"total": figures.get("matrix", 0) + figures["setup"] + figures["solve"]}


def print_counts(paths: list[Path], counts: list[int]) -> None:
    print("### GMRES iterations in Scotch's parts: plugin / rows / sum\n")

    def cell(path: Path, ranks: int) -> str:
        return " / ".join(str(run(path, way, ranks, "scotch", "gmres")["iterations"]) for way in WAYS)

    print_table(
        ["System", *map(str, counts)], [[path.stem, *(cell(path, ranks) for ranks in counts)] for path in paths]
    )


def print_times(path: Path, repeats: int) -> None:
    """Repeats go round the cases, so that a busy spell of the machine falls on all of them."""
    system = System.from_file(path)
    # A sum has cells, which have no direction.
    cases = [(way, *case) for way in WAYS for case in TIMED if (way, case[1]) != ("sum", "directions")]
    runs: dict[tuple[str, int, str], list[dict[str, float]]] = {case: [] for case in cases}
    for case in cases * repeats:
        warm_memory(10 * system.csr_bytes)
        runs[case].append(run(path, *case, "cg" if system.positive_definite else "gmres"))
    rows = []
    for (way, ranks, layout), figures in runs.items():
        total = statistics.median_low(one["total"] for one in figures)
        median = next(one for one in figures if one["total"] == total)
        seconds = [f"{median.get(part, 0):.3f}" for part in ("matrix", "setup", "solve", "total")]
        rows.append([way, str(ranks), layout, *seconds, str(median["iterations"]), str(median["megabytes"])])
    print(f"### {path.stem}: {system.unknowns:,} unknowns, median of {repeats} run(s)\n")
    times = ["Matrix (s)", "Set-up (s)", "Solve (s)", "Total (s)"]
    print_table(["Way", "Ranks", "Layout", *times, "Iterations", "Peak of a process (MB)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", nargs="*", type=Path, default=[], help="system files whose iterations are counted")
    parser.add_argument("--time", nargs="*", type=Path, default=[], help="system files of grids that are timed")
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2, 4, 8, 16], help="for the counts")
    parser.add_argument("--repeats", type=int, default=5, help="runs of which the median is shown (default: 5)")
    settings = parser.parse_args()
    if settings.count:
        print_counts(settings.count, settings.ranks)
    for path in settings.time:
        print_times(path, settings.repeats)


if __name__ == "__main__":
    main()
