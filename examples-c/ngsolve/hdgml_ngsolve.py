"""hdgml as a preconditioner for NGSolve's Krylov solvers. The loader must find libhdgml.so (LD_LIBRARY_PATH)."""

import ctypes
import weakref
from ctypes import c_char_p, c_int32, c_int64, c_void_p
from typing import Any

import ngsolve as ng
import numpy as np

LIBRARY = ctypes.CDLL("libhdgml.so")
LIBRARY.hdgml_last_error.restype = c_char_p
NO_FLAGS, LOWER = c_int32(0), c_int32(4)


def call(name: str, *arguments: Any) -> None:
    """Calls hdgml_`name`. NumPy arrays must be contiguous and of the type that hdgml.h names."""
    passed = [c_void_p(each.ctypes.data) if isinstance(each, np.ndarray) else each for each in arguments]
    if getattr(LIBRARY, f"hdgml_{name}")(*passed) != 0:
        raise RuntimeError(LIBRARY.hdgml_last_error().decode())


class Handle:
    """A handle of the C API that is destroyed with this object."""

    def __init__(self, create: str, *arguments: Any) -> None:
        self._as_parameter_ = c_void_p()
        call(create, *arguments, ctypes.byref(self._as_parameter_))
        destroy = getattr(LIBRARY, f"hdgml_{create.partition('_')[0]}_destroy")
        weakref.finalize(self, destroy, self._as_parameter_)


def trace_mesh(space: Any) -> Handle:
    """The unknowns of each facet. Those of the cells and the Dirichlet facets are masked."""
    faces = [space.GetDofNrs(ng.NodeId(ng.FACET, number)) for number in range(space.mesh.nfacet)]
    offsets = np.cumsum([0, *map(len, faces)], dtype=np.int32)
    unknowns = np.array([unknown for face in faces for unknown in face], dtype=np.int32)
    mesh = Handle("mesh_create", c_int64(space.ndof), c_int64(len(faces)), offsets, unknowns, NO_FLAGS)
    call("mesh_set_free_unknowns", mesh, np.fromiter(space.FreeDofs(coupling=True), dtype=np.int32))
    return mesh


class Preconditioner(ng.BaseMatrix):  # type: ignore[misc]
    """For an assembled BilinearForm with condense=True."""

    def __init__(self, form: Any, options: str = "") -> None:
        super().__init__()
        self.size = form.space.ndof
        values, columns, offsets = (np.asarray(part) for part in form.mat.CSR())
        flags = LOWER if "Symmetric" in type(form.mat).__name__ else NO_FLAGS
        csr = offsets.astype(np.int64), columns.astype(np.int64), values
        matrix = Handle("matrix_create_csr_i64", trace_mesh(form.space), c_int64(self.size), *csr, flags)
        self.handle = Handle("precond_create", matrix, None, options.encode())

    def Shape(self) -> tuple[int, int]:
        return self.size, self.size

    def CreateVector(self, column: bool) -> Any:
        return ng.BaseVector(self.size)

    def Mult(self, x: Any, y: Any) -> None:
        self.apply("precond_apply", x, y)

    def MultTrans(self, x: Any, y: Any) -> None:
        self.apply("precond_apply_transpose", x, y)

    def apply(self, name: str, x: Any, y: Any) -> None:
        if len(x) != len(y):
            raise ValueError(f"x has {len(x)} entries, and y has {len(y)}")
        call(name, self.handle, c_int64(len(x)), x.FV().NumPy(), y.FV().NumPy())
