"""Compares the C API with its baseline, which may grow but never lose or change a line."""

import argparse
import subprocess
import sys
from pathlib import Path

from c_api import ROOT, Api, read_api


def baseline_lines(api: Api) -> set[str]:
    constants = {f"#define {name} {value}" for name, value in api.constants.items() if "_VERSION_" not in name}
    return constants | set(api.declarations)


def export_faults(api: Api, library: Path) -> list[str]:
    symbols = subprocess.check_output(["nm", "--dynamic", "--defined-only", library], text=True)
    exported = {line.split()[-1] for line in symbols.splitlines()}
    declared = {function.name for function in api.functions}
    missing = [f"{library} does not export {name}" for name in sorted(declared - exported)]
    return missing + [f"{library} exports {name}, which the header lacks" for name in sorted(exported - declared)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--header", type=Path, default=ROOT / "include/hdgml.h")
    parser.add_argument("--baseline", type=Path, default=ROOT / "bindings/abi.txt")
    parser.add_argument("--library", type=Path, help="a shared library that must export what the header declares")
    parser.add_argument("--add", action="store_true", help="put what is new into the baseline")
    arguments = parser.parse_args()

    api = read_api(arguments.header)
    current, promised = baseline_lines(api), set(arguments.baseline.read_text().splitlines())
    faults = [f"removed or changed: {line}" for line in sorted(promised - current)]
    if not arguments.add:
        faults += [f"not in the baseline (make abi-baseline adds it): {line}" for line in sorted(current - promised)]
    if arguments.library:
        faults += export_faults(api, arguments.library)
    if faults:
        sys.exit("\n".join(faults))
    if arguments.add:
        arguments.baseline.write_text("".join(f"{line}\n" for line in sorted(current)))


if __name__ == "__main__":
    main()
