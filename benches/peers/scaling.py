"""Time and peak memory against the number of unknowns, as a table and a plot."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
from tables import print_table
from runs import Result, add_run
from solvers import System, solvers_for

PEERS = {2: ["CHOLMOD", "GAMG (SOR)"], 3: ["CHOLMOD", "GAMG (SOR)", "ICC"]}


def measure(systems: list[System], names: list[str], settings: argparse.Namespace) -> dict[str, list[Result]]:
    """A peer runs once on each size, and stops before the size on which it would pass the time limit."""
    curves: dict[str, list[Result]] = {name: [] for name in names}
    for index, system in enumerate(systems):
        for solver in solvers_for(system):
            curve = curves.get(solver.name)
            if curve is None or len(curve) < index:
                continue
            growth = system.unknowns / systems[index - 1].unknowns
            if solver.peer and curve and growth * curve[-1].median.total > settings.time_limit:
                continue
            result = Result(solver)
            for _ in range(1 if solver.peer else settings.repeats):
                add_run(result, system, settings.programs, 20 * settings.time_limit)
            curve += [result] if result.runs else []
    return curves


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="system files, in ascending size")
    parser.add_argument("--plot", type=Path, required=True)
    parser.add_argument("--programs", type=Path, default=Path("build"))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=10.0)
    settings = parser.parse_args()

    plt.rcParams["svg.fonttype"] = "none"
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    rows = []
    for panel, (dim, peers) in zip(panels, PEERS.items(), strict=True):
        systems = [System.from_file(path) for path in settings.files if f"_{dim}d_" in path.name]
        curves = measure(systems, ["hdgml", *peers], settings)
        for name, curve in curves.items():
            sizes = [system.unknowns for system in systems[: len(curve)]]
            panel.loglog(sizes, [result.median.total for result in curve], "o-", label=name)
        panel.set(title=f"{dim}D", xlabel="unknowns", ylabel="seconds to solution")
        panel.legend()
        for system, result in zip(systems, curves["hdgml"], strict=False):
            run, size = result.median, system.unknowns
            figures = [f"{run.total:.2f}", f"{1e6 * run.total / size:.2f}", f"{run.peak_bytes / size:.0f}"]
            rows.append([system.path.stem, f"{size:,}", str(run.iterations), *figures])
    print_table(["System", "Unknowns", "Iterations", "Seconds", "µs per unknown", "Peak bytes per unknown"], rows)
    figure.savefig(settings.plot, metadata={"Date": None})


if __name__ == "__main__":
    main()
