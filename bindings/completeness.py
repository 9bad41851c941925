"""Fails if the Fortran module or the C++ header leaves out a function of the C API."""

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from c_api import ROOT, read_api


def used_names(sources: Iterable[Path], comment: str, use: str) -> set[str]:
    """The names that match `use` outside comments and strings."""
    code = re.sub(f'{comment}.*|"[^"\n]*"', "", "".join(source.read_text() for source in sources))
    return set(re.findall(use, code))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("include", type=Path, nargs="?", default=ROOT / "include", help="the folder of the headers")
    include = parser.parse_args().include

    # In Fortran an interface is not enough: a procedure has to call it.
    bound = {
        "hdgml.f90": used_names(include.glob("*.f90"), "!", r"(?<!function )(?<!subroutine )\bc_(hdgml_\w+)\("),
        "hdgml.hpp": used_names(include.glob("*.hpp"), "//", r"\bhdgml_\w+"),
    }
    # Other languages reach the functions of ranks through hdgml_mpi.h.
    functions = read_api(include / "hdgml.h").functions
    names = [function.name for function in functions if not function.name.startswith("hdgml_ranks_")]
    faults = [f"{file} has no binding for {name}" for file, used in bound.items() for name in names if name not in used]
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
