"""The C API through ctypes, which releases the GIL for each call."""

import ctypes
import weakref
from ctypes import POINTER, c_char_p, c_double, c_int32, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import Error, InputError, NotConverged, NumericalError

NATIVE = Path(__file__).resolve().parent / "native"

UPPER, LOWER, INTERLEAVED, BORROW, COMPLEX, HERMITIAN = 2, 4, 32, 64, 128, 256
NOT_CONVERGED, STOPPED = 12, 13

Monitor = ctypes.CFUNCTYPE(c_int32, c_int32, c_double, c_void_p)
DOUBLES, NARROW, WIDE = (np.ctypeslib.ndpointer(kind, flags=("C", "A")) for kind in (np.float64, np.int32, np.int64))
HANDLE, OUT = c_void_p, POINTER(c_void_p)


def _matrix_signatures() -> dict[str, list[Any]]:
    signatures = {}
    for form, n_sizes in {"csr": 1, "csc": 1, "bsr": 2, "coo": 2}.items():
        for suffix, indices in {"": NARROW, "_i64": WIDE}.items():
            arguments = [HANDLE, *[c_int64] * n_sizes, indices, indices, DOUBLES, c_int32]
            signatures[f"matrix_create_{form}{suffix}"] = [*arguments, OUT]
            signatures[f"matrix_update_{form}{suffix}"] = arguments
    return signatures


# The parameters of each function that returns a status.
SIGNATURES: dict[str, list[Any]] = {
    "mesh_create_i64": [c_int64, c_int64, WIDE, WIDE, c_int32, OUT],
    "mesh_create_blocked": [c_int64, c_int64, OUT],
    "mesh_create_from_csr": [c_int64, NARROW, NARROW, DOUBLES, c_int32, OUT],
    "mesh_create_from_csr_i64": [c_int64, WIDE, WIDE, DOUBLES, c_int32, OUT],
    "mesh_set_coarse_space_i64": [HANDLE, c_int64, c_int32, WIDE, WIDE, DOUBLES, c_int32],
    "mesh_set_cells_i64": [HANDLE, c_int64, WIDE, WIDE, c_int32],
    "mesh_set_points": [HANDLE, c_int32, DOUBLES],
    "mesh_set_smooth_vectors": [HANDLE, c_int32, DOUBLES],
    "mesh_set_components": [HANDLE, c_int32, c_int32],
    "mesh_set_free_unknowns": [HANDLE, NARROW],
    **_matrix_signatures(),
    "matrix_get": [HANDLE, c_char_p, POINTER(c_double)],
    "precond_create": [HANDLE, HANDLE, c_char_p, OUT],
    "precond_update": [HANDLE, HANDLE],
    "precond_refresh": [HANDLE, HANDLE],
    "precond_apply": [HANDLE, c_int64, DOUBLES, DOUBLES],
    "precond_apply_adjoint": [HANDLE, c_int64, DOUBLES, DOUBLES],
    "precond_apply_many": [HANDLE, c_int64, c_int64, DOUBLES, DOUBLES],
    "precond_get": [HANDLE, c_char_p, POINTER(c_double)],
    "precond_report": [HANDLE, c_char_p, c_int64, POINTER(c_int64)],
    "solve_with": [HANDLE, HANDLE, c_char_p, c_int64, DOUBLES, DOUBLES, POINTER(c_int32), POINTER(c_double)],
    "solve_many": [HANDLE, c_char_p, c_int64, c_int64, DOUBLES, DOUBLES, POINTER(c_int32), POINTER(c_double)],
    "solve_monitored": [
        HANDLE,
        c_char_p,
        c_int64,
        DOUBLES,
        DOUBLES,
        POINTER(c_int32),
        POINTER(c_double),
        Monitor,
        HANDLE,
    ],
}


def _load() -> ctypes.CDLL:
    path = next(NATIVE.glob("libhdgml.*"), None)
    if path is None:
        raise ImportError(f"{NATIVE} holds no library: install hdgml with pip, or with pip -e to work on its source")
    # Global, so that the PETSc plugin finds it. It exports only hdgml_*.
    library = ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
    for name, parameters in SIGNATURES.items():
        library_function = getattr(library, f"hdgml_{name}")
        library_function.argtypes, library_function.restype = parameters, c_int32
    for name in ("last_error", "status_name", "version"):
        getattr(library, f"hdgml_{name}").restype = c_char_p
    return library


LIBRARY = _load()


def error_of(status: int) -> Error:
    """The exception for the call on this thread that just returned `status`."""
    kind = NotConverged if status == NOT_CONVERGED else {0: InputError, 1: NumericalError}.get(status // 10, Error)
    error = kind(LIBRARY.hdgml_last_error().decode(errors="replace"))
    error.status = LIBRARY.hdgml_status_name(status).decode()
    return error


def call(name: str, *arguments: Any) -> None:
    if status := getattr(LIBRARY, f"hdgml_{name}")(*arguments):
        raise error_of(status)


class Handle:
    """What the function `create` makes. It is destroyed with this object."""

    def __init__(self, create: str, *arguments: Any) -> None:
        self._as_parameter_ = c_void_p()
        call(create, *arguments, ctypes.byref(self._as_parameter_))
        destroy = getattr(LIBRARY, f"hdgml_{create.partition('_')[0]}_destroy")
        # At exit a daemon thread may still be inside a call.
        weakref.finalize(self, destroy, self._as_parameter_).atexit = False
