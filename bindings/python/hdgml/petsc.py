"""The preconditioner type "hdgml" for petsc4py, and so for Firedrake."""

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import petsc4py

from ._arguments import Lists
from ._errors import Error
from ._library import NATIVE
from ._mesh import Mesh

__all__ = ["register", "set_coarse_space", "set_mesh"]


def register() -> None:
    """Makes `pc_type hdgml` known to petsc4py's PETSc, which it initializes if need be. Call it on every rank.

    The plugin uses PETSc's private headers, so the first call for each PETSc compiles it into the user's cache.
    """
    from petsc4py import PETSc

    if code := _plugin(PETSc.__file__).PCHDGMLRegister():
        raise PETSc.Error(code)


def set_mesh(pc: Any, n: int, block_size: int | None = None, *, faces: Lists | None = None, **description: Any) -> None:
    """Describes this rank's n rows to a PC, from its next set-up on.

    The keywords are those of hdgml.Preconditioner for a mesh, such as `cells`. The columns of `coarse_space` are global.
    """
    from petsc4py import PETSc

    if not isinstance(pc, PETSc.PC):
        raise TypeError(f"pc is a {type(pc).__name__}, but must be a PC of petsc4py")
    mesh = Mesh(n, block_size, faces)
    mesh.describe(**description)
    # The PC takes the mesh over, and leaves NULL in its place.
    if code := _plugin(PETSc.__file__).PCHDGMLSetMesh_Private(
        ctypes.c_void_p(pc.handle), ctypes.byref(mesh._as_parameter_)
    ):
        raise PETSc.Error(code)


def set_coarse_space(pc: Any, space: Any) -> None:
    """Gives a PC without a mesh its coarse space as a Mat, with the rows of its matrix. Call it on every rank."""
    from petsc4py import PETSc

    if not isinstance(space, PETSc.Mat | None):
        raise TypeError(f"space is a {type(space).__name__}, but must be a Mat of petsc4py")
    pc.compose("PCHDGMLCoarseSpace", space)


@functools.cache
def _plugin(extension: str) -> ctypes.CDLL:
    # The plugin names no library, and so binds to the very PETSc and MPI that petsc4py's extension has loaded.
    ctypes.CDLL(extension, ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(str(_compiled()))


def _compiled() -> Path:
    config = petsc4py.get_config()
    root = Path(config["PETSC_DIR"])
    build = root / config["PETSC_ARCH"]
    settings = [build / "lib/petsc/conf/petscvariables", build / "include/petscconf.h", root / "include/petscversion.h"]
    for path in settings:
        if not path.is_file():
            raise Error(f"the plugin is compiled against PETSc's development files, but {path} does not exist")

    digest = hashlib.sha256(bytes(build))
    for path in [*settings, *sorted(NATIVE.glob("*/*.[ch]"))]:
        digest.update(path.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hdgml" / digest.hexdigest()[:16]
    plugin = cache / "libhdgml_petsc.so"
    if not plugin.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with open(cache / "lock", "w") as lock:
            # Some cluster file systems have no locks. Each rank then compiles its own, and the last one stays.
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not plugin.exists():
                _compile(settings[0].read_text(), [root / "include", build / "include", NATIVE / "include"], plugin)
    return plugin


def _compile(petsc_variables: str, includes: list[Path], plugin: Path) -> None:
    variables = dict(re.findall(r"^(\w+) *= *(.*)$", petsc_variables, flags=re.MULTILINE))
    command = shlex.split(os.environ.get("PETSC_CC") or variables["CC"])
    command += ["-O2", "-shared", "-fPIC", "-fvisibility=hidden", *(f"-I{folder}" for folder in includes)]
    command += shlex.split(variables.get("PETSC_CC_INCLUDES", ""))
    if sys.platform == "darwin":
        command.append("-Wl,-undefined,dynamic_lookup")
    with tempfile.TemporaryDirectory(dir=plugin.parent) as work:
        made = Path(work) / plugin.name
        command += [*map(str, sorted(NATIVE.glob("petsc/*.c"))), "-lm", "-o", str(made)]
        try:
            result = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as error:
            raise Error(f"PETSc's compiler {command[0]} cannot be run ({error.strerror}): set PETSC_CC") from None
        if result.returncode:
            raise Error(f"the plugin does not compile:\n{shlex.join(command)}\n{result.stderr}")
        made.replace(plugin)
