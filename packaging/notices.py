"""Writes the notices of all foreign code in a compiled hdgml into a folder. Usage: notices.py FOLDER"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
NOTICE_NAMES = ("LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE", "UNLICENSE")


def output_of(program: str, *arguments: str) -> str:
    return subprocess.check_output([os.environ.get(program.upper(), program), *arguments], cwd=ROOT, text=True)


def linked_crates() -> list[dict[str, Any]]:
    """Cargo's metadata of each. Macros and build scripts leave no code of theirs in the library."""
    tree = output_of("cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    target = os.environ.get("CARGO_BUILD_TARGET") or output_of("rustc", "--print=host-tuple").strip()
    metadata = json.loads(output_of("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform", target))
    return [crate for crate in metadata["packages"] if (crate["name"], f"v{crate['version']}") in linked]


def notice_of(crate: dict[str, Any]) -> str:
    facts = {"Licence": crate["license"], "Authors": ", ".join(crate["authors"]), "Source": crate["repository"]}
    lines = ["=" * 80, f"{crate['name']} {crate['version']}"]
    lines += [f"{name}: {fact}" for name, fact in facts.items() if fact]
    for path in sorted(Path(crate["manifest_path"]).parent.iterdir()):
        if path.is_file() and path.name.upper().startswith(NOTICE_NAMES):
            lines += ["", f"--- {path.name}", path.read_text(encoding="utf-8", errors="replace")]
    return "\n".join(lines)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rust = output_of("rustc", "--version").strip()
    head = f"The hdgml library holds the crates below, and the standard library of {rust} (MIT OR Apache-2.0)."
    text = "\n\n".join([head, *map(notice_of, linked_crates())])
    (folder / "crates.txt").write_text(text + "\n", encoding="utf-8")

    documents = Path(output_of("rustc", "--print=sysroot").strip()) / "share/doc/rust"
    for name in ("COPYRIGHT-library.html", "licenses/MIT.txt", "licenses/Apache-2.0.txt"):
        if (documents / name).is_file():
            shutil.copyfile(documents / name, folder / f"rust-{Path(name).name}")
        else:
            print(f"notices.py: warning: this Rust has no {documents / name}, so it is left out", file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
