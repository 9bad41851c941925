"""Times hdgml and PETSc's solvers on system files, on one core, and prints Markdown tables."""

import argparse
import dataclasses
import json
import statistics
from collections.abc import Callable
from pathlib import Path

from runs import Result, Run, add_run, fastest_peer, openblas_kernels
from solvers import System, solvers_for
from tables import print_table, publish

# In quick mode a peer is stopped, or not repeated, once it takes this many times as long as the fastest.
FAR_SLOWER = 1.3
# In quick mode a run this long is not repeated.
LONG_SECONDS = 10.0
PAIRS = [("hdgml", "baseline"), ("plugin", "baseline in PETSc")]


def time_to_beat(result: Result, results: list[Result]) -> float:
    """Direct peers compete among themselves, because nd is compared with them alone."""
    best = fastest_peer(results, direct_only=result.solver.direct)
    return FAR_SLOWER * best.median.total if best and result.solver.peer else float("inf")


def measure(system: System, settings: argparse.Namespace) -> list[Result]:
    """Repeats go round the solvers, so that a busy spell of the machine falls on all of them."""
    solvers = solvers_for(system, settings.programs, settings.baseline)
    results = [Result(s) for s in solvers if not settings.solvers or s.family in settings.solvers]
    for _ in range(settings.repeats):
        for result in results:
            bound = time_to_beat(result, results) if settings.quick else float("inf")
            if not result.runs and not result.failure:
                add_run(result, system, settings.programs, min(settings.time_limit, bound))
            elif result.runs and not (settings.quick and result.median.total > min(bound, LONG_SECONDS)):
                add_run(result, system, settings.programs, settings.time_limit)
    return results


def print_system(system: System, results: list[Result]) -> None:
    print(f"### {system.path.stem}: {system.unknowns:,} unknowns, {system.csr_bytes / 1e6:.0f} MB of CSR\n")
    best, rows = fastest_peer(results), []
    for result in results:
        row = [result.solver.name]
        if result.runs:
            run = result.median
            row += [f"{seconds:.3f}" for seconds in (run.setup, run.solve, run.total)]
            row += [str(run.iterations), f"{run.residual:.1e}", f"{run.peak_bytes / 1e6:.0f}"]
            row += [f"{best.median.total / run.total:.2f}" if best else "", str(len(result.runs))]
        busy = "the machine was busy" if result.runs and result.median.total > 1.1 * result.median.cpu else ""
        rows.append(row + [""] * (9 - len(row)) + [result.failure or busy])
    times = ["Set-up (s)", "Solve (s)", "Total (s)"]
    print_table(["Solver", *times, "Iterations", "Residual", "Peak (MB)", "Speed-up", "Runs", "Note"], rows)


def ours(results: list[Result], name: str) -> Run | None:
    return next((result.median for result in results if result.runs and result.solver.name == name), None)


def summary_row(system: System, results: list[Result]) -> list[str]:
    run, inside, peer = ours(results, "hdgml"), ours(results, "plugin"), fastest_peer(results)
    row = [system.path.stem, f"{system.unknowns:,}"]
    if run:
        row += [f"{run.setup:.2f}", f"{run.total:.2f} ({run.iterations})", f"{inside.total:.2f}" if inside else ""]
        row += [f"{run.peak_bytes / system.csr_bytes:.2f}"]
        row += [f"{peer.solver.name} {peer.median.total:.2f}", f"{peer.median.total / run.total:.1f}"] if peer else []
    return row


def baseline_row(dim: int, measured: dict[System, list[Result]]) -> list[str]:
    def mean(new: str, old: str, ratio: Callable[[Run, Run], float]) -> str:
        runs = [(ours(results, new), ours(results, old)) for system, results in measured.items() if system.dim == dim]
        ratios = [ratio(new, old) for new, old in runs if new and old]
        return f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""

    speed_ups = [mean(*names, lambda new, old: old.total / new.total) for names in PAIRS]
    return [f"{dim}D", *speed_ups, mean(*PAIRS[0], lambda new, old: new.peak_bytes / old.peak_bytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="+", type=Path, help="system files")
    families = ["hdgml", "plugin", "baseline", "nd", "cholmod", "umfpack", "mumps", "two-level"]
    families += ["boomeramg", "gamg", "icc", "ilu"]
    parser.add_argument("--solvers", nargs="+", choices=families, help="default: all")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the median is shown (default: 3)")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for one run (default: 120)")
    parser.add_argument("--quick", action="store_true", help="stop peers far behind the best; run long ones once")
    parser.add_argument("--programs", type=Path, default=Path("build"), help="the folder of run_petsc and run_hdgml")
    parser.add_argument("--baseline", type=Path, help="a folder with an earlier libhdgml.so and libhdgml_petsc.so")
    parser.add_argument("--write", type=Path, help="the page whose tables are to be rewritten")
    parser.add_argument("--json", type=Path, help="also write every run to this file")
    settings = parser.parse_args()

    print(f"One core, true relative residual 1e-8, OpenBLAS kernels: {openblas_kernels() or 'its own choice'}.")
    print("Speed-up is the fastest peer's time over the solver's. Peak memory is above the host's arrays.\n")
    measured, record = {}, {}
    for system in map(System.from_file, settings.systems):
        results = measure(system, settings)
        print_system(system, results)
        measured[system] = results
        record[system.path.stem] = [dataclasses.asdict(result) for result in results]
        if settings.json:
            settings.json.write_text(json.dumps(record, indent=1, default=str))
    print("### Summary\n")
    header = ["System", "Unknowns", "Set-up", "Total", "In PETSc", "Peak / CSR", "Fastest peer", "Speed-up"]
    publish(settings.write, "scalar", header, [summary_row(*pair) for pair in measured.items()])
    if settings.baseline:
        header = ["Geometric mean, beside the baseline", "Speed-up", "Inside PETSc's CG or GMRES", "Peak"]
        publish(settings.write, "baseline", header, [baseline_row(dim, measured) for dim in (2, 3)])


if __name__ == "__main__":
    main()
