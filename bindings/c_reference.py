"""Prints docs/c-api.md: the declarations of include/hdgml.h with their comments, sorted by subject."""

import re
import textwrap
from dataclasses import dataclass

from c_api import ROOT

# The first pattern that a name matches gives its section.
SECTIONS = {
    "Statuses": r"hdgml_status|HDGML_(OK|ERROR_.*|NOT_CONVERGED|STOPPED)",
    "Versions": r"hdgml_version|HDGML_VERSION_.*",
    "Flags and other constants": r"HDGML_.*",
    "Meshes": r"hdgml_mesh.*",
    "Element matrices": r"hdgml_assembly.*",
    "Matrices": r"hdgml_matrix.*",
    "Hierarchies": r"hdgml_hierarchy.*",
    "Preconditioners": r"hdgml_precond.*",
    "Solving": r"hdgml_(solve.*|monitor)",
    "Ranks": r"hdgml_(ranks.*|exchange|partitioner|release)",
    "Model problems": r"hdgml_(model.*|field)",
    "Messages and the rest": r".*",
}


@dataclass(frozen=True)
class Declaration:
    comment: str
    code: str

    @property
    def name(self) -> str:
        # That of a constant, of a pointer to a function, of a function, or of any other type.
        (groups, *_) = re.findall(r"#define (\w+)|\(\*(\w+)\)|(\w+)\(|(\w+);", self.code)
        return "".join(groups)

    @property
    def section(self) -> str:
        return next(title for title, pattern in SECTIONS.items() if re.fullmatch(pattern, self.name))

    @property
    def rank(self) -> int:
        """Types come first, then what creates a handle, and last what destroys it."""
        return 0 if self.code.startswith("typedef") else 1 if "_create" in self.name else 2 + ("_destroy" in self.name)


def escaped(text: str) -> str:
    """Outside backticks, these would be markup."""
    return re.sub(r"(`[^`]*`)|[*<]", lambda found: found[1] or f"\\{found[0]}", text)


def declarations(header: str) -> list[Declaration]:
    found = re.findall(r"^((?:///.*\n)*)(#define \w+ .*|[a-z][^;{]*;)", header, flags=re.MULTILINE)
    return [Declaration(re.sub(r"(?m)^/// ?", "", comment).strip(), code) for comment, code in found]


def entry(declaration: Declaration) -> str:
    code = textwrap.fill(" ".join(declaration.code.split()), 110, subsequent_indent="    ")
    comment = re.sub(r"\n(Flags|Errors):", r"\n\n\1:", escaped(declaration.comment))
    return f"### `{declaration.name}`\n\n```c\n{code}\n```\n\n{comment}\n"


def constant_row(declaration: Declaration) -> str:
    meaning = " ".join(escaped(declaration.comment).replace("|", "\\|").split())
    return f"| `{declaration.name}` | {declaration.code.split(maxsplit=2)[2]} | {meaning} |\n"


def section(title: str, members: list[Declaration]) -> str:
    rows = "".join(constant_row(member) for member in members if member.code.startswith("#"))
    table = [f"| Constant | Value | Meaning |\n| --- | --- | --- |\n{rows}"] if rows else []
    others = sorted((member for member in members if not member.code.startswith("#")), key=lambda member: member.rank)
    return "\n".join([f"## {title}\n", *table, *map(entry, others)])


def page(header: str) -> str:
    rules = re.sub(r"(?m)^ \* ", "", header.split("What holds for every function:\n")[1].split("\n *\n")[0])
    contents = ", ".join(f"[{title}](#{title.lower().replace(' ', '-')})" for title in SECTIONS)
    introduction = (
        "# Reference of the C API\n\n"
        "`make header` generates this page from [hdgml.h](../include/hdgml.h). The comments name flags and errors without "
        f"their prefix.\n\n{contents}\n\n## What holds for every function\n\n{escaped(rules)}\n"
    )
    members = declarations(header)
    sections = [section(title, [member for member in members if member.section == title]) for title in SECTIONS]
    return "\n".join([introduction, *sections])


if __name__ == "__main__":
    print(page((ROOT / "include/hdgml.h").read_text()), end="")
