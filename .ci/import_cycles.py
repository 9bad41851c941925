"""Fails if files of src/ import one another in a cycle, if serial code names the code for ranks, or if a folder is full.

A name counts as imported from the file that defines it, however many modules pass it on.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path("src")
MOST_FILES_IN_A_FOLDER = 16
# Only these may name src/distributed.
USERS_OF_RANKS = ("distributed", "precond")

Module = tuple[str, ...]


def module_of(path: Path) -> Module:
    parts = path.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts


def code_of(path: Path) -> str:
    """Without comments, and without the unit tests at its end."""
    return re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])


def paths_in(tree: str) -> Iterator[Module]:
    """The paths of `a::{b, c::{d, e}}`."""
    tree = tree.strip()
    if "{" not in tree:
        if tree:
            yield tuple(tree.split(" as ")[0].split("::"))
        return
    prefix, inner = tree[: tree.index("{")], tree[tree.index("{") + 1 : tree.rindex("}")]
    depth, start = 0, 0
    for end, character in enumerate(inner + ","):
        depth += (character == "{") - (character == "}")
        if character == "," and depth == 0:
            yield from paths_in(prefix + inner[start:end].strip()) if inner[start:end].strip() else ()
            start = end + 1


class Crate:
    def __init__(self) -> None:
        sources = [path for path in sorted(SOURCE.rglob("*.rs")) if "tests" not in module_of(path)]
        self.files = {module_of(path): path for path in sources}
        self.passed_on: dict[Module, Module] = {}
        self.used: dict[Module, list[Module]] = {}
        for module, path in self.files.items():
            code = code_of(path)
            statements = re.findall(r"^\s*(pub\S* )?use ([^;]+);", code, flags=re.MULTILINE)
            inline = re.findall(r"(?<![$\w:])(?:crate|super)(?:::\w+)+", re.sub(r"\buse [^;]+;", "", code))
            self.used[module] = [self.absolute(module, tuple(path.split("::"))) for path in inline]
            for visibility, tree in statements:
                for target in (self.absolute(module, used) for used in paths_in(tree)):
                    if visibility and target:
                        self.passed_on[(*module, target[-1])] = target
                    else:
                        self.used[module].append(target)

    def absolute(self, module: Module, path: Module) -> Module:
        """Empty for a path of another crate."""
        if path[0] == "crate":
            return (*module[:2], *path[1:]) if module[:1] == ("bin",) else path[1:]
        if path[0] == "super":
            return self.absolute(module[:-1], path[1:]) if path[1] == "super" else (*module[:-1], *path[1:])
        return (*module, *path) if (*module, path[0]) in self.files else ()

    def definer(self, path: Module) -> Module:
        module = next(path[:length] for length in range(len(path), -1, -1) if path[:length] in self.files)
        name = path[: len(module) + 1]
        return self.definer(self.passed_on[name]) if self.passed_on.get(name, name) != name else module

    def imports(self) -> dict[Module, set[Module]]:
        return {module: {self.definer(path) for path in used if path} - {module} for module, used in self.used.items()}


def faults(crate: Crate) -> Iterator[str]:
    imports = crate.imports()
    for module, imported in imports.items():
        if module and module[0] not in USERS_OF_RANKS and any(other[:1] == ("distributed",) for other in imported):
            yield f"{crate.files[module]} names the code for ranks"
    for folder in {path.parent for path in crate.files.values()}:
        if len([path for path in folder.glob("*.rs") if path.name != "mod.rs"]) > MOST_FILES_IN_A_FOLDER:
            yield f"{folder} has over {MOST_FILES_IN_A_FOLDER} files"
    while True:
        try:
            graphlib.TopologicalSorter(imports).prepare()
            return
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            yield "a cycle of imports: " + " -> ".join(str(crate.files[module]) for module in cycle)
            imports[cycle[-2]].remove(cycle[-1])


if __name__ == "__main__":
    sys.exit("\n".join(faults(Crate())) or None)
