"""hdgml for a BilinearForm of NGSolve with condense=True. It finds the faces, cells and linear functions itself."""

from ._operators import Inverse, Preconditioner

__all__ = ["Inverse", "Preconditioner"]
