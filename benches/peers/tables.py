"""Markdown tables, printed and kept up to date in the manual."""

import re
from pathlib import Path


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
