"""Prints include/hdgml.f90: the constants, handles and interfaces of hdgml.h around the procedures of fortran/.

A procedure named hdgml_* is public. Procedures that differ only in their names are written once in fortran/, and
`variants` derives the others. fortran_generics.py derives those that differ in the types or ranks of their arguments.
"""

import re
import textwrap
from pathlib import Path
from string import Template

from c_api import Api, Function, read_api
from fortran_generics import specifics

SOURCES = Path(__file__).parent / "fortran"
FRAME = (SOURCES / "module.in").read_text()
SCALARS = {
    "hdgml_status": "integer(c_int32_t)",
    "int32_t": "integer(c_int32_t)",
    "int64_t": "integer(c_int64_t)",
    "double": "real(c_double)",
    "char": "character(kind=c_char)",
}
# Arrays that the procedures pass by address, because they may be absent.
NULLABLE = {"hdgml_assembly_add": {"signs"}, "hdgml_matrix_dump": {"b", "x"}}
# Pointers to one number.
RESULTS = {"value", "bytes", "length", "iterations", "residual", "error", "n", "n_faces", "n_cells", "n_entries"}
GUESS_NAMES = {", r, z": ", b, x", '"z"': '"x"', " r(": " b(", " z(": " x("} | {
    f"({old}{end}": f"({new}{end}" for old, new in ("rb", "zx") for end in ",)"
}
# The renamings that turn a procedure into others.
SIBLINGS = {
    "forward_to_source": [{"source": field} for field in ("diffusion", "velocity", "boundary_values")],
    "hdgml_model_create_mesh": [{"mesh": "matrix"}],
    "hdgml_matrix_create_csr": [{"_csr": "_csc", "row_offsets": "column_offsets", "columns": "rows"}],
    "check_matrix_numbers": [
        {"_matrix": "_precond", ", matrix": ", precond", ":: matrix": ":: precond", "matrix%": "precond%"}
    ],
    "hdgml_precond_update": [{"_update": "_refresh"}],
    "hdgml_precond_apply": [
        {"_apply": "_apply_transpose"},
        {"_apply": "_apply_adjoint"},
        {"_apply": "_initial_guess", **GUESS_NAMES},
    ],
}
# An update takes the matrix where its creation takes the mesh.
CREATE_TO_UPDATE = {
    "_create_": "_update_",
    ", matrix, status": ", status",
    ", matrix%handle)": ")",
    "  type(hdgml_mesh), intent(in) :: mesh\n": "",
    "mesh": "matrix",
    "  if (status /= HDGML_OK) return\n": (
        "  if (status /= HDGML_OK) call c_hdgml_matrix_share_refusal(matrix%handle, 1_c_int32_t)\n"
        "  if (status /= HDGML_OK) return\n"
    ),
}


def parameter_declaration(function: Function, name: str, api: Api) -> str:
    c_type = function.parameters[name]
    base = c_type.removeprefix("const ").rstrip(" *")
    if c_type.endswith("**"):
        return f"type(c_ptr), intent(inout) :: {name}"
    if base in api.handles or base == "void" or name in NULLABLE.get(function.name.removesuffix("_i64"), ()):
        return f"type(c_ptr), value :: {name}"
    if any(f"(*{base})" in declaration for declaration in api.declarations):
        return f"type(c_funptr), value :: {name}"
    if not c_type.endswith("*"):
        return f"{SCALARS[base]}, value :: {name}"
    intent = "in" if c_type.startswith("const ") else "inout"
    return f"{SCALARS[base]}, intent({intent}) :: {name}{'' if name in RESULTS else '(*)'}"


def interface(function: Function, api: Api) -> str:
    kind = "subroutine" if function.result == "void" else "function"
    head = f'{kind} c_{function.name}({", ".join(function.parameters)}) bind(c,name="{function.name}")'
    body = ["import", *(parameter_declaration(function, name, api) for name in function.parameters)]
    if kind == "function":
        result = "type(c_ptr)" if function.result.endswith("*") else SCALARS[function.result]
        body.append(f"{result} :: c_{function.name}")
    lines = [" &\n".join(textwrap.wrap(head, 114, subsequent_indent="    ")), *(f"  {line}" for line in body)]
    return "\n".join([*lines, f"end {kind}"])


def renamed(text: str, names: dict[str, str]) -> str:
    for old, new in names.items():
        text = text.replace(old, new)
    return text


def update_of(creation: str) -> str:
    """It also checks that the values are of the matrix's type."""
    check = r"\g<0>  call check_matrix_numbers(\1, matrix, number_field, status)\n"
    return re.sub(r"  call check_flags\(([^,]+),.*\n", check, renamed(creation, CREATE_TO_UPDATE))


def plain_handles(api: Api) -> list[str]:
    """Those whose type holds nothing but the C pointer."""
    return [name for name in api.handles if f"type, public :: {name}\n" not in FRAME]


def variants(text: str, api: Api) -> list[str]:
    """The procedure and those that follow from it."""
    name = name_of(text)
    if name.startswith("HANDLE"):
        return [text.replace("HANDLE", handle.removeprefix("hdgml_")) for handle in plain_handles(api)]
    if "HANDLE" in name:
        candidates = [text.replace("HANDLE", handle.removeprefix("hdgml_")) for handle in api.handles]
        return [one for one in candidates if any(function.name == name_of(one) for function in api.functions)]
    texts = [text, *(renamed(text, names) for names in SIBLINGS.get(name, []))]
    if name.startswith("hdgml_matrix_create_"):
        texts += [update_of(one) for one in texts]
    return texts


def name_of(text: str) -> str:
    return str(re.findall(r"^(?:pure |recursive )?(?:function|subroutine) (\w+)", text, flags=re.MULTILINE)[0])


def procedures(api: Api) -> list[str]:
    """The text of each, with the comment above it. One that is written out takes the place of a derived one."""
    source = "".join(path.read_text() for path in sorted(SOURCES.glob("*.f90")))
    pattern = r"^(?:![^\n]*\n)*(?:pure |recursive )?(?:function|subroutine) .*?^end (?:function|subroutine)$"
    written = {name_of(text): text for text in re.findall(pattern, source, flags=re.DOTALL | re.MULTILINE)}
    derived = {name_of(one): one for text in written.values() for one in variants(text, api)}
    return [written.get(name, text) for name, text in derived.items()]


def generic(name: str, specific_names: list[str]) -> str:
    return "\n".join([f"interface {name}", *(f"  module procedure {each}" for each in specific_names), "end interface"])


def module(api: Api) -> str:
    names, bodies = [], []
    for text in procedures(api):
        name = name_of(text)
        texts = specifics(name, text, api)
        bodies += texts
        if name.startswith("hdgml_"):
            names.append(f"public :: {name}")
        if len(texts) > 1:
            names.append(generic(name, [name_of(each) for each in texts]))
    plain = plain_handles(api)
    kinds = [name.removeprefix("hdgml_") for name in plain]
    names += ["public :: hdgml_to_integer", generic("hdgml_to_integer", [f"{kind}_to_integer" for kind in kinds])]
    names += [generic(f"hdgml_{kind}", [f"{kind}_from_integer"]) for kind in kinds]

    def block(parts: list[str], gap: str = "\n", depth: int = 1) -> str:
        return textwrap.indent(gap.join(parts), "  " * depth)

    handles = [f"type, public :: {name}\n  type(c_ptr) :: handle = c_null_ptr\nend type" for name in plain]
    return Template(FRAME).substitute(
        constants=block([f"integer, parameter, public :: {name} = {value}" for name, value in api.constants.items()]),
        handles=block(handles, "\n\n"),
        names=block(names),
        interfaces=block([interface(function, api) for function in api.functions], "\n\n", depth=2),
        procedures=block(bodies, "\n\n"),
    )


if __name__ == "__main__":
    print(module(read_api()), end="")
