"""The solvers that are compared, each in the settings that were fastest on some system of the benchmark."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class System:
    path: Path
    unknowns: int
    entries: int
    # 0 unless the faces are alike and hold all unknowns.
    unknowns_per_face: int
    dim: int
    positive_definite: bool
    symmetric: bool
    is_complex: bool

    @staticmethod
    def from_file(path: Path) -> "System":
        with path.open("rb") as file:
            magic, unknowns, entries, faces, size, _, _, dim, _, _, symmetry = struct.unpack("<8s10q", file.read(88))
        per_face = size * (faces * size == unknowns)
        return System(path, unknowns, entries, per_face, dim, symmetry == 1, symmetry > 0, magic == b"HDGMLCX2")

    @property
    def csr_bytes(self) -> int:
        return (20 if self.is_complex else 12) * self.entries + 4 * (self.unknowns + 1)


@dataclass(frozen=True)
class Solver:
    name: str
    options: str
    peer: bool = True
    direct: bool = False
    # Whether hdgml runs inside PETSc's Krylov solver.
    in_petsc: bool = False
    # The folder of another libhdgml.so.
    library: Path | None = None
    right_hand_sides: int = 1
    threads: int = 1

    @property
    def family(self) -> str:
        return self.name.split()[0].lower()


BOOMERAMG = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{setting}"
    for setting in ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5", "no_CF")
)
GAMG_WITH_SOR = "-pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"
RCM = "-pc_factor_mat_ordering_type rcm"


def direct_peers(system: System) -> list[Solver]:
    def factorization(name: str, package: str, settings: str = "") -> Solver:
        # Richardson's iteration refines the solution only if the first solve misses the tolerance.
        kind = "cholesky" if system.symmetric else "lu"
        options = f"-ksp_type richardson -ksp_max_it 5 -pc_type {kind} -pc_factor_mat_solver_type {package} {settings}"
        return Solver(name, options, direct=True)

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
    mumps = factorization("MUMPS", "mumps", " ".join(f"-mat_mumps_icntl_{k} {value}" for k, value in controls.items()))
    # Block low-rank factors precondition GMRES. PETSc 3.18 has no MUMPS in single precision beside double vectors.
    compressed = "-ksp_type gmres -ksp_pc_side right -ksp_max_it 100 -mat_mumps_icntl_35 2 -mat_mumps_cntl_7 1e-5"
    both = [mumps, Solver("MUMPS (BLR)", f"{mumps.options} {compressed}", direct=True)]
    if system.positive_definite:
        return [factorization("CHOLMOD", "cholmod"), *both]
    return both if system.symmetric else [*both, factorization("UMFPACK", "umfpack")]


def two_level_peers(system: System) -> list[Solver]:
    """Block smoothing, with BoomerAMG on the continuous linear functions. Only simplices have the file of those."""
    linears = system.path.with_suffix(".linears")
    coarse = BOOMERAMG.replace("-pc_", "-mg_coarse_pc_") + " -mg_coarse_ksp_type preonly -pc_mg_galerkin both"
    one_step = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type"
    smoothers = {"SOR": f"{one_step} sor", "ICC": f"{one_step} icc", "Chebyshev": "-mg_levels_pc_type pbjacobi"}
    return [
        Solver(f"Two-level ({name})", f"-ksp_type cg -linears {linears} {coarse} {smoother}")
        for name, smoother in smoothers.items()
        if system.positive_definite and linears.exists()
    ]


def iterative_peers(system: System) -> list[Solver]:
    if system.positive_definite:
        krylov = "-ksp_type cg"
        incomplete = [Solver("ICC", f"{krylov} -pc_type icc"), Solver("ICC (RCM)", f"{krylov} -pc_type icc {RCM}")]
    else:
        krylov = "-ksp_type gmres -ksp_pc_side right"
        incomplete = [
            Solver("ILU (RCM)", f"{krylov} -pc_type ilu {RCM}"),
            Solver("ILU (RCM, BiCGStab)", f"-ksp_type bcgs -pc_type ilu {RCM}"),
            Solver("ILU", f"{krylov} -pc_type ilu"),
        ]
    return [
        *two_level_peers(system),
        *incomplete,
        Solver("GAMG (SOR)", f"{krylov} {GAMG_WITH_SOR}"),
        Solver("GAMG", f"{krylov} -pc_type gamg"),
        Solver("BoomerAMG", f"{krylov} {BOOMERAMG}"),
    ]


def plugin(system: System, name: str, folder: Path) -> Solver:
    krylov = "cg" if system.positive_definite else "gmres -ksp_pc_side right"
    options = f"-dll_append {folder / 'libhdgml_petsc.so'} -pc_type hdgml -geometry -ksp_type {krylov}"
    return Solver(name, options, peer=False, in_petsc=True)


def solvers_for(system: System, programs: Path = Path("build"), baseline: Path | None = None) -> list[Solver]:
    """The likely winners come first, since their times bound the wait for the others."""
    ours = [Solver("hdgml", "", peer=False), plugin(system, "plugin", programs)]
    if baseline:
        ours += [Solver("baseline", "copied", peer=False, library=baseline)]
        ours += [replace(plugin(system, "baseline in PETSc", baseline), library=baseline)]
    ours += [Solver("nd", "method=nd", peer=False, direct=True)]
    direct, iterative = direct_peers(system), iterative_peers(system)
    return ours + (direct + iterative if system.dim == 2 else iterative + direct)
