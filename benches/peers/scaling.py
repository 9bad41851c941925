"""Time and peak memory against the number of unknowns, as a table and a plot."""

import argparse
from itertools import groupby
from pathlib import Path

import matplotlib.pyplot as plt
from runs import Result, add_run
from solvers import Solver, System, solvers_for
from tables import publish

PEERS = ["MUMPS", "GAMG (SOR)"]
TWO_THREADS = Solver("2 threads", "threads=2", peer=False, threads=2)


def measure(systems: list[System], names: list[str], settings: argparse.Namespace) -> dict[str, list[Result]]:
    """A peer runs once on each size, and stops before the size on which it would pass the time limit."""
    curves: dict[str, list[Result]] = {name: [] for name in names}
    for index, system in enumerate(systems):
        for solver in [TWO_THREADS, *solvers_for(system)]:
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
    parser.add_argument("files", nargs="+", type=Path, help="system files, each kind in ascending size")
    parser.add_argument("--plot", type=Path, required=True)
    parser.add_argument("--programs", type=Path, default=Path("build"))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--peers", nargs="*", default=PEERS, help="their names in solvers.py")
    parser.add_argument("--write", type=Path, help="the page whose table is to be rewritten")
    settings = parser.parse_args()

    plt.rcParams["svg.fonttype"] = "none"
    kinds = groupby(map(System.from_file, settings.files), lambda system: (system.path.name.split("_")[0], system.dim))
    families = {f"{name} in {dim}D": list(systems) for (name, dim), systems in kinds}
    figure, panels = plt.subplots(1, len(families), figsize=(12, 3.6), layout="constrained", squeeze=False)
    rows = []
    for panel, (title, systems) in zip(panels[0], families.items(), strict=True):
        curves = measure(systems, ["hdgml", TWO_THREADS.name, *settings.peers], settings)
        for name, curve in curves.items():
            sizes = [system.unknowns for system in systems[: len(curve)]]
            panel.loglog(sizes, [result.median.total for result in curve], "o-", label=name)
        panel.set(title=title, xlabel="unknowns", ylabel="seconds to solution")
        panel.legend()
        for system, one, two in zip(systems, curves["hdgml"], curves[TWO_THREADS.name], strict=False):
            run, size = one.median, system.unknowns
            figures = [f"{1e6 * run.total / size:.2f}", f"{run.peak_bytes / size:.0f}"]
            gain = f"{run.total / two.median.total:.2f}"
            rows.append([system.path.stem, f"{size:,}", str(run.iterations), *figures, gain])
    header = ["System", "Unknowns", "Iterations", "µs per unknown", "Peak bytes per unknown", "Gain from 2 threads"]
    publish(settings.write, "scaling", header, rows)
    figure.savefig(settings.plot, metadata={"Date": None})


if __name__ == "__main__":
    main()
