"""Markdown tables, printed and kept up to date in the manual.

`tables.py NAME [PAGE]` publishes the table that it reads from the standard input.
"""

import re
import sys
from pathlib import Path

from system import catalogue


def markdown(header: list[str], rows: list[list[str]]) -> str:
    rows = [header, ["---"] * len(header)] + [row + [""] * (len(header) - len(row)) for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print(markdown(header, rows), flush=True)


def publish(page: Path | None, name: str, header: list[str], rows: list[list[str]]) -> None:
    """Prints a table. On a page, it replaces the one that follows the comment <!-- name -->."""
    print_table(header, rows)
    if page:
        mark = f"<!-- {name} -->\n"
        text, count = re.subn(re.escape(mark) + r"(\|.*\n)*", lambda _: mark + markdown(header, rows), page.read_text())
        if count != 1:
            raise ValueError(f"{page} has {count} tables called {name}")
        page.write_text(text)


def main() -> None:
    header, _, *rows = ([cell.strip() for cell in line.strip()[1:-1].split("|")] for line in sys.stdin)
    for row in rows:
        if row[0] in catalogue():
            row[0] = catalogue()[row[0]].title
    publish(Path(sys.argv[2]) if sys.argv[2:] else None, sys.argv[1], header, rows)


if __name__ == "__main__":
    main()
