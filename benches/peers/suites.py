"""The tables of the benchmarks. A suite enters its solvers for each system, and then reports on their runs."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

from contest import Contest
from runs import Run
from solvers import Program, Solver, direct_peers, iterative_peers, mumps, pardiso_settings, plugin

TOLD = Solver("told", "", is_compared=True)
FACES_ONLY = Solver("faces only", "faces-only", is_compared=True)
DOUBLE = Solver("nd", "method=nd", direct=True, is_compared=True)
SINGLE = Solver("nd in single precision", "method=nd precision=single", direct=True)
FORCED_WAYS = ["method=light", SINGLE.options, DOUBLE.options, "eps=0.54", "eps=0.25"]
RIGHT_HAND_SIDES = 64

# The solvers on one system, by their part in the table. None where there is no such solver.
Entrants = dict[str, Solver | None]


@dataclass(frozen=True)
class Row:
    contest: Contest
    entrants: Entrants

    def run(self, part: str) -> Run | None:
        return self.contest.median(self.entrants.get(part))

    def cell(self, part: str, text: Callable[[Run], str]) -> str:
        solver, run = self.entrants.get(part), self.run(part)
        return text(run) if run else self.contest.result(solver).failure if solver else ""

    def timed(self, part: str) -> str:
        return self.cell(part, lambda run: f"{run.total:.2f} ({run.iterations})")

    def named(self, part: str) -> str:
        solver = self.entrants.get(part)
        return self.cell(part, lambda run: f"{solver.name} {run.total:.2f}") if solver else ""

    def ratio(self, above: str, below: str, figure: str = "total") -> float | None:
        first, second = self.run(above), self.run(below)
        return getattr(first, figure) / getattr(second, figure) if first and second else None

    def over_csr(self, part: str) -> float | None:
        run = self.run(part)
        return run.peak_bytes / self.contest.system.csr_bytes if run else None


# A ratio is a number, and has a geometric mean at the foot of its column.
Cell = str | float | None


@dataclass(frozen=True)
class Suite:
    enter: Callable[[Contest], Entrants]
    columns: dict[str, Callable[[Row], Cell]]


def fastest_peer(contest: Contest) -> Solver | None:
    """The likely winners come first, since their times bound the wait for the others."""
    system = contest.system
    iterative = [] if system.is_coupled else iterative_peers(system)
    direct = direct_peers(system)
    return contest.fastest_peer(direct + iterative if system.dim == 2 else iterative + direct)


def enter_default(contest: Contest) -> Entrants:
    return {"told": TOLD, "faces only": FACES_ONLY, "peer": fastest_peer(contest)}


def enter_with_plugin(contest: Contest) -> Entrants:
    return enter_default(contest) | {"plugin": plugin(contest.system)}


def enter_direct(contest: Contest) -> Entrants:
    settings = pardiso_settings(contest.system)
    return {"double": DOUBLE, "single": SINGLE, "peer": contest.fastest_peer(settings)}


def best_precision_gain(row: Row) -> float | None:
    return max(filter(None, [row.ratio("peer", "double"), row.ratio("peer", "single")]), default=None)


def over_reference(row: Row, reference: Solver, figure: str) -> float | None:
    """For figures of memory, which one run of the peer settles."""
    ours, contest = row.run("double"), row.contest
    theirs = contest.surveyed(reference, contest.settings.time_limit)
    return getattr(ours, figure) / getattr(theirs.median, figure) if ours and theirs.runs else None


def counting_pardiso(row: Row) -> Solver:
    """With its block format, PARDISO does not report the entries of its factors."""
    return next(solver for solver in pardiso_settings(row.contest.system) if solver.options.startswith("double rows"))


def enter_many(contest: Contest) -> Entrants:
    ours = Solver("many", f"solves={RIGHT_HAND_SIDES}", direct=True, right_hand_sides=RIGHT_HAND_SIDES)
    theirs = replace(mumps(contest.system), right_hand_sides=RIGHT_HAND_SIDES)
    return {"many": ours, "one": DOUBLE, "peer": theirs if contest.settings.with_peers else None}


def enter_sizes(contest: Contest) -> Entrants:
    krylov = "solver=cg" if contest.system.positive_definite else ""
    on_ranks: Entrants = {f"{ranks} ranks": Solver("MPI", krylov, Program.MPI, ranks=ranks) for ranks in (1, 2)}
    # Dealing out a larger one takes far longer than solving it.
    is_small = contest.system.unknowns < 1_000_000
    return {"told": TOLD, "2 threads": Solver("2 threads", "threads=2", threads=2), **(on_ranks if is_small else {})}


def enter_choice(contest: Contest) -> Entrants:
    entrants: Entrants = {}
    for default in (TOLD, FACES_ONLY):
        ways = [Solver(way, f"{default.options} {way}".strip(), direct="=nd" in way) for way in FORCED_WAYS]
        entrants[default.name] = default
        entrants[f"forced, {default.name}"] = contest.fastest_rival(default, ways)
    return entrants


def enter_choice_on_ranks(contest: Contest) -> Entrants:
    def on_ranks(way: str) -> Solver:
        options = " ".join(f"-pc_hdgml_{option.replace('=', ' ')}" for option in way.split())
        return Solver(way, options, Program.PETSC_RANKS, direct="=nd" in way, ranks=2)

    if contest.system.is_complex:
        return {}
    default = on_ranks("")
    return {"ranks": default, "forced, ranks": contest.fastest_rival(default, list(map(on_ranks, FORCED_WAYS)))}


def choice_columns(part: str, title: str) -> dict[str, Callable[[Row], Cell]]:
    forced = f"forced, {part}"

    def regret(row: Row) -> float | None:
        return max(1.0, row.ratio(part, forced) or 1.0) if row.run(part) else None

    return {
        f"Default, {title}": lambda row: row.timed(part),
        f"Faster option, {title}": lambda row: row.named(forced) or ("none" if row.run(part) else ""),
        f"Default / best, {title}": regret,
    }


def per_unknown(row: Row, figure: str, scale: float, digits: int) -> str:
    return row.cell("told", lambda run: f"{scale * getattr(run, figure) / row.contest.system.unknowns:.{digits}f}")


OUR_TIMES: dict[str, Callable[[Row], Cell]] = {
    "With geometry": lambda row: row.timed("told"),
    "Faces only": lambda row: row.timed("faces only"),
}
BESIDE_PEER: dict[str, Callable[[Row], Cell]] = {
    "Fastest peer": lambda row: row.named("peer"),
    "Speed-up, geometry": lambda row: row.ratio("peer", "told"),
    "Speed-up, faces": lambda row: row.ratio("peer", "faces only"),
}
WITH_PLUGIN = OUR_TIMES | {"In PETSc": lambda row: row.timed("plugin")} | BESIDE_PEER
WITH_PLUGIN |= {"Peak / CSR": lambda row: row.over_csr("told")}
COUPLED = OUR_TIMES | BESIDE_PEER | {"Peak / peer's": lambda row: row.ratio("told", "peer", "peak_bytes")}

SUITES = {
    "light": Suite(enter_with_plugin, WITH_PLUGIN),
    "scalar": Suite(enter_with_plugin, WITH_PLUGIN),
    "physics": Suite(enter_default, COUPLED),
    "waves": Suite(enter_default, COUPLED),
    "many": Suite(
        enter_many,
        {
            "Set-up": lambda row: row.cell("many", lambda run: f"{run.setup:.2f}"),
            f"{RIGHT_HAND_SIDES} solves": lambda row: row.cell("many", lambda run: f"{run.solve:.2f}"),
            "One solve": lambda row: row.cell("one", lambda run: f"{run.solve:.3f}"),
            "MUMPS: set-up": lambda row: row.cell("peer", lambda run: f"{run.setup:.2f}"),
            f"MUMPS: {RIGHT_HAND_SIDES} solves": lambda row: row.cell("peer", lambda run: f"{run.solve:.2f}"),
        },
    ),
    "direct": Suite(
        enter_direct,
        {
            "`nd`, double": lambda row: row.timed("double"),
            "`nd`, single": lambda row: row.timed("single"),
            "PARDISO's best": lambda row: row.named("peer"),
            "Speed-up": best_precision_gain,
            "Factor / PARDISO's": lambda row: over_reference(row, counting_pardiso(row), "held_bytes"),
            "Peak / MUMPS's": lambda row: over_reference(row, mumps(row.contest.system), "peak_bytes"),
        },
    ),
    "size": Suite(
        enter_sizes,
        {
            "Iterations": lambda row: row.cell("told", lambda run: str(run.iterations)),
            "µs per unknown": lambda row: per_unknown(row, "total", 1e6, 2),
            "Peak bytes per unknown": lambda row: per_unknown(row, "peak_bytes", 1, 0),
            "Peak / CSR": lambda row: row.over_csr("told"),
            "Gain from 2 threads": lambda row: row.ratio("told", "2 threads"),
            "Gain from 2 ranks": lambda row: row.ratio("1 ranks", "2 ranks"),
        },
    ),
    "choice": Suite(
        lambda contest: enter_choice(contest) | enter_choice_on_ranks(contest),
        choice_columns("told", "geometry") | choice_columns("faces only", "faces") | choice_columns("ranks", "2 ranks"),
    ),
}


def shown(cell: Cell) -> str:
    return f"{cell:.2f}" if isinstance(cell, float) else cell or ""


def table(columns: dict[str, Callable[[Row], Cell]], rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    """A line for each system, and the geometric means of the ratios. A long table has them for each dimension."""
    cells = [[column(row) for column in columns.values()] for row in rows]
    systems = [row.contest.system for row in rows]
    lines = [[s.listing.title, f"{s.unknowns:,}", *map(shown, own)] for s, own in zip(systems, cells, strict=True)]
    groups = {", 2D": [2], ", 3D": [3]} if len(rows) > 8 else {"": [2, 3]}
    for title, dims in groups.items():
        chosen = [own for system, own in zip(systems, cells, strict=True) if system.dim in dims]
        ratios = [[cell for cell in column if isinstance(cell, float)] for column in zip(*chosen, strict=True)]
        if any(ratios):
            means = [f"**{statistics.geometric_mean(column):.2f}**" if column else "" for column in ratios]
            lines.append([f"Geometric mean{title}", "", *means])
    return ["System", "Unknowns", *columns], lines


def baseline_columns(rows: list[Row]) -> dict[str, Callable[[Row], Cell]]:
    """The other build's seconds, its time over ours, and our peak over its."""

    def with_twin(row: Row, part: str) -> Row:
        solver = row.entrants.get(part)
        return Row(row.contest, {"ours": solver, "other": row.contest.twin(solver) if solver else None})

    def columns_of(part: str) -> dict[str, Callable[[Row], Cell]]:
        return {
            f"Other build, {part}": lambda row: with_twin(row, part).timed("other"),
            f"Speed-up, {part}": lambda row: with_twin(row, part).ratio("other", "ours"),
            f"Peak, {part}": lambda row: with_twin(row, part).ratio("ours", "other", "peak_bytes"),
        }

    parts = [part for part in rows[0].entrants if with_twin(rows[0], part).entrants["other"]]
    return {title: column for part in parts for title, column in columns_of(part).items()}
