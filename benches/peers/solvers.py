"""The solvers that are compared, each in the settings that were fastest on some system of the benchmark."""

from dataclasses import dataclass, field
from enum import Enum
from itertools import product
from pathlib import Path

from system import System


class Program(Enum):
    HDGML = "run_hdgml"
    PETSC = "run_petsc"
    PARDISO = "run_pardiso"
    MPI = "mpi/system"
    PETSC_RANKS = "petsc-ranks"


@dataclass(frozen=True)
class Solver:
    name: str = field(compare=False)
    options: str
    program: Program = Program.HDGML
    direct: bool = False
    # Whether it is also timed with another build of the library, if one is given.
    is_compared: bool = field(default=False, compare=False)
    # The folder of that build.
    library: Path | None = None
    right_hand_sides: int = 1
    threads: int = 1
    ranks: int = 1

    @property
    def uses_plugin(self) -> bool:
        return "-pc_type hdgml" in self.options


BOOMERAMG = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{setting}"
    for setting in ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5", "no_CF")
)
GAMG_WITH_SOR = "-pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"
RCM = "-pc_factor_mat_ordering_type rcm"


def pardiso_settings(system: System) -> list[Solver]:
    kinds = [""]
    if system.positive_definite:
        kinds = ["definite"]
    elif system.symmetric and system.unknowns_per_face and not system.is_complex:
        kinds.append("definite")
    return [
        Solver(f"PARDISO ({precision})", f"{precision} {storage} {kind}", Program.PARDISO, direct=True)
        for precision, storage, kind in product(["single", "double"], ["blocks", "rows"], kinds)
    ]


def factorization(system: System, name: str, settings: str = "") -> Solver:
    # Richardson's iteration refines the solution only if the first solve misses the tolerance.
    kind = "cholesky" if system.symmetric else "lu"
    options = f"-ksp_type richardson -ksp_max_it 5 -pc_type {kind} -pc_factor_mat_solver_type {name.lower()} {settings}"
    return Solver(name, options, Program.PETSC, direct=True)


def mumps(system: System) -> Solver:
    # MUMPS orders the graph of the faces and skips its matching and scaling. In 2D, minimum fill gives factors as
    # small as nested dissection's, sooner.
    ordering = 2 if system.dim == 2 else 7
    controls = {6: 0, 7: ordering, 8: 0, 15: -system.unknowns_per_face}
    if not system.positive_definite:
        # Room for delayed pivots, and a null space is no error.
        controls |= {14: 100, 24: 1}
    if not system.unknowns_per_face:
        # Constraints have no diagonal, and need both the matching and the scaling.
        controls |= {6: 7, 8: 77}
    return factorization(system, "MUMPS", " ".join(f"-mat_mumps_icntl_{k} {value}" for k, value in controls.items()))


def direct_peers(system: System) -> list[Solver]:
    # Block low-rank factors precondition GMRES. PETSc 3.18 has no MUMPS in single precision beside double vectors.
    compressed = "-ksp_type gmres -ksp_pc_side right -ksp_max_it 100 -mat_mumps_icntl_35 2 -mat_mumps_cntl_7 1e-5"
    peers = [*pardiso_settings(system), mumps(system)]
    peers.append(Solver("MUMPS (BLR)", f"{mumps(system).options} {compressed}", Program.PETSC, direct=True))
    if system.positive_definite:
        peers.append(factorization(system, "CHOLMOD"))
    elif not system.symmetric:
        peers.append(factorization(system, "UMFPACK"))
    return peers


def two_level_options() -> dict[str, str]:
    """Block smoothing, with BoomerAMG on the continuous linear functions."""
    coarse = BOOMERAMG.replace("-pc_", "-mg_coarse_pc_") + " -mg_coarse_ksp_type preonly -pc_mg_galerkin both"
    one_step = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type"
    smoothers = {"SOR": f"{one_step} sor", "ICC": f"{one_step} icc", "Chebyshev": "-mg_levels_pc_type pbjacobi"}
    return {f"Two-level ({name})": f"-two_level {coarse} {smoother}" for name, smoother in smoothers.items()}


def krylov_options(system: System) -> str:
    return "-ksp_type cg" if system.positive_definite else "-ksp_type gmres -ksp_pc_side right"


def iterative_peers(system: System) -> list[Solver]:
    if system.positive_definite:
        peers = two_level_options() if system.has_coarse_space else {}
        peers |= {"ICC": "-pc_type icc", "ICC (RCM)": f"-pc_type icc {RCM}"}
    else:
        peers = {
            "ILU (RCM)": f"-pc_type ilu {RCM}",
            "ILU (RCM, BiCGStab)": f"-ksp_type bcgs -pc_type ilu {RCM}",
            "ILU": "-pc_type ilu",
        }
    peers |= {"GAMG (SOR)": GAMG_WITH_SOR, "GAMG": "-pc_type gamg", "BoomerAMG": BOOMERAMG}
    # Of two options with one name, PETSc takes the later.
    return [Solver(name, f"{krylov_options(system)} {options}", Program.PETSC) for name, options in peers.items()]


def plugin(system: System) -> Solver:
    return Solver("plugin", f"-pc_type hdgml -told {krylov_options(system)}", Program.PETSC, is_compared=True)
