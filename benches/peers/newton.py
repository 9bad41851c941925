"""Times the steps of a nonlinear solve through the PETSc plugin, given only the faces, and prints a Markdown table."""

import argparse
import json
import statistics
import subprocess
from pathlib import Path

from runs import one_core_environment, plugin_on_ranks, warm_memory
from tables import publish

HEADER = ["Ranks", "First set-up", "Mean update", "Share", "All steps", "The same with refreshes", "Most iterations"]


def run(steps: list[Path], ranks: int, options: str) -> list[dict[str, float]]:
    """The figures of each step. The program fails unless all converge."""
    warm_memory(16 * steps[0].stat().st_size)
    command = plugin_on_ranks(ranks, steps[0], f"{options} -next_systems {','.join(map(str, steps[1:]))}")
    environment = one_core_environment() | {"BIND_TO": "core"}
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def total(steps: list[dict[str, float]]) -> float:
    return sum(step["setup"] + step["solve"] for step in steps)


def row(steps: list[Path], ranks: int, repeats: int) -> list[str]:
    turns = [(run(steps, ranks, ""), run(steps, ranks, "-pc_hdgml_refresh")) for _ in range(repeats)]
    updated, refreshed = zip(*turns, strict=True)
    first = statistics.median(one[0]["setup"] for one in updated)
    update = statistics.median(statistics.mean(step["setup"] for step in one[1:]) for one in updated)
    totals = [f"{statistics.median(map(total, runs)):.1f}" for runs in (updated, refreshed)]
    most_iterations = max(step["iterations"] for step in updated[0])
    return [str(ranks), f"{first:.2f}", f"{update:.2f}", f"{update / first:.2f}", *totals, str(most_iterations)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="+", type=Path, help="system files with the same pattern")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the median is shown (default: 3)")
    parser.add_argument("--write", type=Path, help="the page whose table is to be rewritten")
    arguments = parser.parse_args()
    publish(arguments.write, "newton", HEADER, [row(arguments.steps, ranks, arguments.repeats) for ranks in (1, 2)])


if __name__ == "__main__":
    main()
