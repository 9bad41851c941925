"""Builds the library for the Python package, and lays it out with its headers and notices as hdgml/native."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def macos_tag(version: str, machine: str) -> str:
    """Only the releases of macOS 10 differ by their minor number. Apple's own processors came with 11."""
    major, minor, *_ = (int(number) for number in f"{version}.0".split("."))
    machine = machine.replace("aarch64", "arm64")
    if machine == "arm64":
        major = max(major, 11)
    return f"macosx_{major}_{minor if major == 10 else 0}_{machine}"


def platform_tag(library: Path) -> str:
    """The oldest system on which the library loads."""
    machine = os.environ.get("CARGO_BUILD_TARGET", "").partition("-")[0] or platform.machine()
    if sys.platform == "darwin":
        return macos_tag(os.environ.get("MACOSX_DEPLOYMENT_TARGET") or platform.mac_ver()[0], machine)
    minors = [int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", library.read_bytes())]
    return f"manylinux_2_{max(17, *minors)}_{machine}" if minors else f"linux_{machine}"


def lay_out(root: Path, work: Path, native: Path) -> Path:
    """Returns the shared library."""
    scripts = root / "packaging"
    subprocess.run([scripts / "build.sh", work / "cargo", "--locked"], check=True)
    subprocess.run([scripts / "link.sh", work / "cargo/libhdgml.a", work / "linked"], check=True)
    subprocess.run([sys.executable, scripts / "notices.py", native / "notices"], check=True)
    for source in [*root.glob("include/*.h"), *root.glob("bindings/mpi/*.h"), *root.glob("bindings/petsc/*.[ch]")]:
        (native / source.parent.name).mkdir(exist_ok=True)
        shutil.copy(source, native / source.parent.name)
    # A wheel cannot hold links, so the file takes the name that programs load.
    (soname,) = (path for path in (work / "linked").iterdir() if path.is_symlink())
    return Path(shutil.copy(soname, native))


class LibraryHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not shutil.which(os.environ.get("CARGO", "cargo")):
            sys.exit("hdgml is built with cargo, which was not found. Install Rust, or install a wheel of hdgml.")
        self.work = tempfile.TemporaryDirectory()
        root, work = Path(self.root), Path(self.work.name)
        if version == "editable":
            native = root / "bindings/python/hdgml/native"
            shutil.rmtree(native, ignore_errors=True)
        else:
            native = work / "native"
            build_data["force_include"][str(native)] = "hdgml/native"
        library = lay_out(root, work, native)
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag(library)}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.work.cleanup()
