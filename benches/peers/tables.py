"""Markdown tables, printed and kept up to date in the manual.

`tables.py NAME [PAGE]` publishes the table that it reads from the standard input.
"""

import re
import statistics
import sys
from pathlib import Path

from system import catalogue

# The README's classes of problems, by the tables that hold their systems.
CLASSES = {
    "light": "Diffusion, compressible solids and short time steps",
    "scalar": "Other scalar problems",
    "physics": "Flow, stiff solids and coupled problems",
    "waves": "Waves",
}
SPEED_UPS = {"Speed-up, geometry": "Given the geometry", "Speed-up, faces": "Given only the faces"}
# For some tables, the columns whose figures stand in another table of the manual.
REPEATED = {"choice": ["Unknowns", "Default, geometry", "Default, faces"], "direct": ["Unknowns"], "many": ["Unknowns"]}
# The names of the faster options are only printed.
REPEATED["choice"] += [f"Faster option, {title}" for title in ("geometry", "faces", "2 ranks")]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    rows = [header, ["---"] * len(header)] + [row + [""] * (len(header) - len(row)) for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def parse(table: str) -> list[list[str]]:
    """The header and the rows."""
    header, _, *rows = ([cell.strip() for cell in line.strip()[1:-1].split("|")] for line in table.splitlines())
    return [header, *rows]


def find(page: Path, name: str) -> re.Match[str]:
    """Its first group is the table that follows the comment <!-- name -->, which may still be empty."""
    found = list(re.finditer(rf"<!-- {re.escape(name)} -->\n((?:\|.*\n)*)", page.read_text()))
    if len(found) != 1:
        raise ValueError(f"{page} has {len(found)} tables called {name}")
    return found[0]


def rewrite(page: Path, name: str, table: str) -> None:
    old = find(page, name)
    page.write_text(old.string[: old.start(1)] + table + old.string[old.end(1) :])


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print(markdown(header, rows), flush=True)


def publish(page: Path | None, name: str, header: list[str], rows: list[list[str]]) -> None:
    """Prints a table. On a page, it replaces the one that follows the comment <!-- name -->."""
    print_table(header, rows)
    if page:
        kept = [place for place, title in enumerate(header) if title not in REPEATED.get(name, [])]
        header, *rows = ([row[place] for place in kept if place < len(row)] for row in [header, *rows])
        rewrite(page, name, markdown(header, rows))


def spread(speed_ups: list[float]) -> str:
    return f"**{statistics.geometric_mean(speed_ups):.1f}** ({min(speed_ups):.1f} to {max(speed_ups):.1f})"


def publish_headline(manual: Path) -> None:
    """Sums up the tables of the manual in the README, whichever of them were just measured."""
    lines = []
    for name, title in CLASSES.items():
        header, *rows = parse(find(manual / "performance.md", name)[1])
        systems = [row for row in rows if not row[0].startswith("Geometric mean")]
        columns = [[float(row[place]) for row in systems if row[place]] for place in map(header.index, SPEED_UPS)]
        lines.append([title, *(spread(column) if column else "" for column in columns)])
    rewrite(manual.parent / "README.md", "headline", markdown(["Problems", *SPEED_UPS.values()], lines))


def main() -> None:
    header, *rows = parse(sys.stdin.read())
    for row in rows:
        if row[0] in catalogue():
            row[0] = catalogue()[row[0]].title
    publish(Path(sys.argv[2]) if sys.argv[2:] else None, sys.argv[1], header, rows)


if __name__ == "__main__":
    main()
