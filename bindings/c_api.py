"""The declarations of include/hdgml.h, in the form in which cbindgen writes them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Function:
    name: str
    result: str
    # The C type of each parameter, by name.
    parameters: dict[str, str]


@dataclass(frozen=True)
class Api:
    constants: dict[str, str]
    # Every declaration, of a type or a function, on one line.
    declarations: list[str]

    @property
    def handles(self) -> list[str]:
        return re.findall(r"typedef struct (\w+) \1;", "".join(self.declarations))

    @property
    def functions(self) -> list[Function]:
        return [parse_function(line) for line in self.declarations if not line.startswith("typedef")]


def split_name(declaration: str) -> tuple[str, str]:
    """The name and the type in, say, "const double *values"."""
    name = re.split(r"\W", declaration)[-1]
    return name, declaration.removesuffix(name).strip()


def parse_function(declaration: str) -> Function:
    head, _, parameters = declaration.removesuffix(");").partition("(")
    return Function(*split_name(head), dict(split_name(part) for part in parameters.split(", ") if part != "void"))


def read_api(header: Path = ROOT / "include/hdgml.h") -> Api:
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", header.read_text(), flags=re.DOTALL)
    constants = dict(re.findall(r"^#define (\w+) +(\S.*)$", text, flags=re.MULTILINE))
    code = re.sub(r"#ifdef __cplusplus.*?#endif|#[^\n]*", "", text, flags=re.DOTALL)
    declarations = re.findall(r"(?:[^;{]|\{[^}]*\})+;", code)
    return Api(constants, [" ".join(declaration.split()) for declaration in declarations])
