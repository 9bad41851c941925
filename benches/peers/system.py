"""The header of a system file, and what benches/systems.txt says about the system."""

import functools
import struct
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Listing:
    suites: tuple[str, ...]
    title: str


@functools.cache
def catalogue() -> dict[str, Listing]:
    lines = (Path(__file__).parent.parent / "systems.txt").read_text(encoding="utf-8").splitlines()
    rows = (line.split(maxsplit=2) for line in lines if line and not line.startswith("#"))
    return {name: Listing(tuple(suites.split(",")), title) for name, suites, title in rows}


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

    @property
    def has_coarse_space(self) -> bool:
        return self.path.with_suffix(".coarse").exists()

    @property
    def listing(self) -> Listing:
        return catalogue().get(self.path.stem, Listing((), self.path.stem))

    @property
    def is_coupled(self) -> bool:
        """Whether its usual solver is a direct one."""
        return not {"light", "scalar", "size"} & set(self.listing.suites)
