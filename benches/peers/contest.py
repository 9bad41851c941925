"""Which solvers are timed on a system, and in what order."""

import dataclasses
import json
from dataclasses import dataclass, replace
from pathlib import Path

from runs import TOLERANCE, Limits, Result, Run, add_run
from solvers import Solver, mumps
from system import System

# In a search for the fastest solver, a run is stopped once it takes this many times as long as the best so far.
FAR_SLOWER = 1.1
# A residual above this is a failure, and no effect of rounding.
LOST = 1e-4


@dataclass(frozen=True)
class Settings:
    repeats: int
    time_limit: float
    # The folder of another build of the library, which is timed beside ours.
    baseline: Path | None
    with_peers: bool


class Contest:
    """The peers' first runs are kept beside the system's file, so that only the fastest of them has to run again."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system = system
        self.settings = settings
        self.results: dict[Solver, Result] = {}
        self.survey_path = system.path.with_suffix(".peers.json")
        self.survey = json.loads(self.survey_path.read_text()) if self.survey_path.exists() else {}
        self.tolerance = TOLERANCE
        if system.is_coupled:
            # Where rounding keeps MUMPS above the tolerance, all solvers get 10 times its residual.
            residual = self.surveyed(mumps(system), settings.time_limit).least_residual
            self.tolerance = max(TOLERANCE, 10 * residual) if residual < LOST else TOLERANCE

    def result(self, solver: Solver) -> Result:
        return self.results.setdefault(solver, Result(solver))

    def run(self, solver: Solver, seconds: float) -> Result:
        result = self.result(solver)
        add_run(result, self.system, Limits(seconds, self.tolerance))
        return result

    def surveyed(self, peer: Solver, seconds: float) -> Result:
        key = f"{peer.name}: {peer.options}: {self.tolerance:.1e}"
        known = self.survey.get(key)
        if not known or (known["failure"].startswith("over") and known["limit"] < seconds):
            trial = Result(peer)
            add_run(trial, self.system, Limits(seconds, self.tolerance))
            runs = [dataclasses.asdict(run) for run in trial.runs]
            self.survey[key] = {
                "limit": seconds,
                "runs": runs,
                "failure": trial.failure,
                "least_residual": trial.least_residual,
            }
            self.survey_path.write_text(json.dumps(self.survey, indent=1))
        record = self.survey[key]
        return Result(peer, [Run(**run) for run in record["runs"]], record["failure"], record["least_residual"])

    def fastest_peer(self, peers: list[Solver]) -> Solver | None:
        """By the processor's time, which other work on the machine changes least."""
        best, seconds = None, self.settings.time_limit
        for peer in peers if self.settings.with_peers else []:
            result = self.surveyed(peer, FAR_SLOWER * seconds)
            if result.runs and result.median.cpu < seconds:
                best, seconds = peer, result.median.cpu
        return best

    def fastest_rival(self, default: Solver, rivals: list[Solver]) -> Solver | None:
        """The fastest of our own forced ways. None if all are far slower than the default."""
        best, seconds = None, self.settings.time_limit
        for solver in [default, *rivals]:
            result = self.result(solver)
            if not result.runs and not result.failure:
                self.run(solver, FAR_SLOWER * seconds)
            if result.runs and result.median.cpu < seconds:
                best, seconds = (None if solver == default else solver), result.median.cpu
        return best

    def twin(self, solver: Solver) -> Solver | None:
        """The same solver from the other build, if there is one."""
        baseline = self.settings.baseline
        if not baseline or not solver.is_compared or (solver.uses_plugin and not any(baseline.glob("*_petsc.so"))):
            return None
        return replace(solver, library=baseline)

    def measure(self, solvers: list[Solver]) -> None:
        """Repeats go round the solvers, so that a busy spell of the machine falls on all of them."""
        entered = [entry for solver in dict.fromkeys(solvers) for entry in (solver, self.twin(solver)) if entry]
        for solver in entered:
            # It may only have been stopped for being slower than a rival.
            self.result(solver).failure = ""
        for repeat in range(self.settings.repeats):
            for solver in entered:
                result = self.result(solver)
                if not result.failure and len(result.runs) <= repeat:
                    self.run(solver, self.settings.time_limit)

    def median(self, solver: Solver | None) -> Run | None:
        """None unless every run converged."""
        result = self.results.get(solver) if solver else None
        return result.median if result and result.runs and not result.failure else None
