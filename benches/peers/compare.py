"""Times hdgml and PETSc's solvers on system files, on one core, and prints Markdown tables."""

import argparse
import dataclasses
import json
from pathlib import Path

from runs import Result, add_run, fastest_peer, openblas_kernels
from solvers import System, solvers_for

# In quick mode a peer is stopped, or not repeated, once it takes this many times as long as the fastest.
FAR_SLOWER = 1.3
# In quick mode a run this long is not repeated.
LONG_SECONDS = 10.0


def time_to_beat(result: Result, results: list[Result]) -> float:
    """Direct peers compete among themselves, because nd is compared with them alone."""
    best = fastest_peer(results, direct_only=result.solver.direct)
    return FAR_SLOWER * best.median.total if best and result.solver.peer else float("inf")


def measure(system: System, settings: argparse.Namespace) -> list[Result]:
    """Repeats go round the solvers, so that a busy spell of the machine falls on all of them."""
    results = [Result(s) for s in solvers_for(system) if not settings.solvers or s.family in settings.solvers]
    for _ in range(settings.repeats):
        for result in results:
            bound = time_to_beat(result, results) if settings.quick else float("inf")
            if not result.runs and not result.failure:
                add_run(result, system, settings.programs, min(settings.time_limit, bound))
            elif result.runs and not (settings.quick and result.median.total > min(bound, LONG_SECONDS)):
                add_run(result, system, settings.programs, settings.time_limit)
    return results


def print_table(header: list[str], rows: list[list[str]]) -> None:
    rows = [header, ["---"] * len(header)] + [row + [""] * (len(header) - len(row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)), "|")
    print(flush=True)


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


def summary_row(system: System, results: list[Result]) -> list[str]:
    row = [system.path.stem]
    ours = {result.solver.name: result.median for result in results if result.runs and not result.solver.peer}
    for name in ("hdgml", "nd"):
        run, peer = ours.get(name), fastest_peer(results, direct_only=name == "nd")
        row += [f"{run.total:.2f}" if run else "", f"{peer.solver.name} {peer.median.total:.2f}" if peer else ""]
        row += [f"{peer.median.total / run.total:.2f}" if run and peer else ""]
    direct_peaks = [r.median.peak_bytes for r in results if r.runs and r.solver.peer and r.solver.direct]
    if default := ours.get("hdgml"):
        row += [f"{default.held_bytes / system.csr_bytes:.2f}"]
        row += [f"{default.peak_bytes / min(direct_peaks):.2f}" if direct_peaks else ""]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="+", type=Path, help="system files")
    families = ["hdgml", "nd", "cholmod", "umfpack", "mumps", "boomeramg", "gamg", "icc", "ilu"]
    parser.add_argument("--solvers", nargs="+", choices=families, help="default: all")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the median is shown (default: 3)")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for one run (default: 120)")
    parser.add_argument("--quick", action="store_true", help="stop peers far behind the best; run long ones once")
    parser.add_argument("--programs", type=Path, default=Path("build"), help="the folder of run_petsc and run_hdgml")
    parser.add_argument("--json", type=Path, help="also write every run to this file")
    settings = parser.parse_args()

    print(f"One core, true relative residual 1e-8, OpenBLAS kernels: {openblas_kernels() or 'its own choice'}.")
    print("Speed-up is the fastest peer's time over the solver's. Peak memory is above the host's arrays.\n")
    summary, record = [], {}
    for system in map(System.from_file, settings.systems):
        results = measure(system, settings)
        print_system(system, results)
        summary.append(summary_row(system, results))
        record[system.path.stem] = [dataclasses.asdict(result) for result in results]
        if settings.json:
            settings.json.write_text(json.dumps(record, indent=1))
    print("### Summary\n")
    header = ["System", "hdgml (s)", "Fastest peer (s)", "Speed-up", "nd (s)", "Fastest direct peer (s)", "Speed-up"]
    print_table([*header, "Held / CSR", "Peak / least direct peak"], summary)


if __name__ == "__main__":
    main()
