"""Times hdgml against MUMPS on systems of flow, solids and waves, on one core, and prints a Markdown table."""

import argparse
import statistics
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from runs import TOLERANCE, Result, Run, add_run
from solvers import Solver, System, direct_peers
from tables import publish

OURS = [
    Solver("hdgml", "", peer=False),
    Solver("faces only", "faces-only", peer=False),
    Solver("nd", "method=nd", peer=False, direct=True),
]

Results = dict[str, Result]


def measure(system: System, settings: argparse.Namespace) -> Results:
    """Where rounding keeps MUMPS above the tolerance, all solvers get 10 times its residual."""
    mumps = next(solver for solver in direct_peers(system) if solver.name == "MUMPS")
    probe = Result(mumps)
    add_run(probe, system, settings.programs, settings.time_limit)
    tolerance = max(TOLERANCE, 10 * probe.least_residual) if probe.least_residual < 1e-4 else TOLERANCE
    results = {solver.name: Result(solver) for solver in OURS} | {"MUMPS": probe if probe.runs else Result(mumps)}
    for repeat in range(settings.repeats):
        for result in results.values():
            if not result.failure and len(result.runs) <= repeat:
                add_run(result, system, settings.programs, settings.time_limit, tolerance)
    return results


def cell(result: Result, text: Callable[[Run], str]) -> str:
    return result.failure or text(result.median)


def row_of(system: System, results: Results) -> list[str]:
    times = [cell(results[name], lambda run: f"{run.total:.2f} ({run.iterations})") for name in results]
    peaks = [cell(results[name], lambda run: f"{run.peak_bytes / 1e6:.0f}") for name in ("hdgml", "nd", "MUMPS")]
    return [system.path.stem, f"{system.unknowns:,}", *times, *peaks]


def summary_row(title: str, name: str, measured: list[Results]) -> list[str]:
    pairs = [(r[name].median, r["MUMPS"].median) for r in measured if not (r[name].failure or r["MUMPS"].failure)]
    if not pairs:
        return [title, name, "0"]
    speedups = [theirs.total / ours.total for ours, theirs in pairs]
    memory = statistics.geometric_mean(ours.peak_bytes / theirs.peak_bytes for ours, theirs in pairs)
    figures = [statistics.geometric_mean(speedups), min(speedups), memory]
    most = max(ours.iterations for ours, _ in pairs)
    return [title, name, f"{len(pairs)} of {len(measured)}", *(f"{figure:.2f}" for figure in figures), str(most)]


def many_row(system: System, single: Results, settings: argparse.Namespace) -> list[str]:
    """The one solve is that of nd, whose factors the default then has."""
    solvers = [Solver("hdgml", f"solves={settings.many}", peer=False, direct=True), single["MUMPS"].solver]
    ours, theirs = (Result(replace(solver, right_hand_sides=settings.many)) for solver in solvers)
    for result in [ours, theirs] * settings.repeats:
        add_run(result, system, settings.programs, settings.time_limit)
    times = [cell(result, lambda run: f"{run.setup:.2f}|{run.solve:.2f}").split("|") for result in (ours, theirs)]
    return [system.path.stem, *times[0], cell(single["nd"], lambda run: f"{run.solve:.3f}"), *times[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="+", type=Path, help="system files")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the median is shown (default: 3)")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for one run (default: 300)")
    parser.add_argument("--programs", type=Path, default=Path("build"), help="the folder of run_petsc and run_hdgml")
    parser.add_argument("--many", type=int, help="also solve the 2D systems for this many right-hand sides")
    parser.add_argument("--write", type=Path, help="the page whose tables are to be rewritten")
    settings = parser.parse_args()

    measured = {system: measure(system, settings) for system in map(System.from_file, settings.systems)}
    print("Seconds from the host's arrays to the solution (iterations), and peak MB above the host's arrays.\n")
    header = ["System", "Unknowns", *(solver.name for solver in OURS), "MUMPS", "hdgml MB", "nd MB", "MUMPS MB"]
    name = "complex" if any(system.is_complex for system in measured) else "physics"
    publish(settings.write, name, header, [row_of(system, results) for system, results in measured.items()])
    summary = []
    for title, dims in [("2D", [2]), ("3D", [3]), ("All", [2, 3])]:
        chosen = [results for system, results in measured.items() if system.dim in dims]
        summary += [summary_row(title, solver.name, chosen) for solver in OURS]
    header = ["", "Solver", "Solved", "Mean speed-up", "Least speed-up", "Peak / MUMPS's", "Most iterations"]
    publish(settings.write, f"{name} means", header, summary)
    if settings.many:
        header = [
            "System",
            "Set-up",
            f"{settings.many} solves",
            "One solve",
            "MUMPS: set-up",
            f"{settings.many} solves",
        ]
        rows = [many_row(system, results, settings) for system, results in measured.items() if system.dim == 2]
        publish(settings.write, f"{name} many", header, rows)


if __name__ == "__main__":
    main()
