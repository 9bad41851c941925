"""Multilevel preconditioners for the trace systems of hybridized discontinuous Galerkin methods.

`Preconditioner` and `solve` take SciPy's sparse matrices. `hdgml.ngsolve` and `hdgml.petsc` need NGSolve and petsc4py,
and are imported when first used.
"""

import importlib
from types import ModuleType

from . import _library
from ._errors import Error, InputError, NotConverged, NumericalError
from ._preconditioner import Preconditioner, solve
from ._solution import Solution

__all__ = ["Error", "InputError", "NotConverged", "NumericalError", "Preconditioner", "Solution", "solve"]
__version__: str = _library.LIBRARY.hdgml_version().decode()


def __getattr__(name: str) -> ModuleType:
    if name in ("ngsolve", "petsc"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
