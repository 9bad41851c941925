"""The specific procedures behind each generic name of the Fortran module.

A procedure that uses the kind `index_kind` is written for 32-bit and for 64-bit integers; the second calls the _i64
twin of each C function that has one. If it takes offsets and indices, two more take them in different widths. One that
calls check_pair is written for vectors of each rank.
"""

import re
import textwrap

from c_api import Api

OFFSETS_AND_INDICES = re.compile(r"  integer\(index_kind\), intent\(in\) :: (?:(\w+), )?(\w+_offsets)\(:\), (\w+)\(:\)")


def called(text: str, name: str, specific: str) -> str:
    return text.replace(f" {name}(", f" {specific}(", 1)


def of_width(name: str, text: str, bits: int, api: Api) -> str:
    text = text.replace("index_kind", f"c_int{bits}_t")
    if bits == 64:
        for twin in (function.name for function in api.functions if function.name.endswith("_i64")):
            text = text.replace(f"c_{twin.removesuffix('_i64')}(", f"c_{twin}(")
    return called(text, name, f"{name}_{bits}")


def of_mixed_widths(name: str, text: str, offset_bits: int, index_bits: int) -> str:
    """It widens the narrow array and calls the 64-bit procedure. A count has the kind of the indices."""
    ((count, offsets, indices),) = OFFSETS_AND_INDICES.findall(text)
    (dummies,) = re.findall(rf"subroutine {name}\((.*)\)", text)
    narrow = offsets if offset_bits == 32 else indices
    passed = {narrow: "widened", count: f"int({count}, wide)"}
    actuals = ", ".join(passed.get(dummy, dummy) for dummy in dummies.split(", "))
    others = [line for line in text.splitlines() if ", intent(" in line and not OFFSETS_AND_INDICES.match(line)]
    lines = [
        f"subroutine {name}_{offset_bits}_{index_bits}({dummies})",
        f"  integer(c_int{offset_bits}_t), intent(in) :: {offsets}(:)",
        f"  integer(c_int{index_bits}_t), intent(in) :: {f'{count}, ' if count else ''}{indices}(:)",
        *others,
        "  integer(wide), allocatable :: widened(:)",
        f'  call widen("{name}", {narrow}, widened, status)',
        f"  if (status == HDGML_OK) call {name}_64({actuals})",
        "end subroutine",
    ]
    return "\n".join(" &\n".join(textwrap.wrap(line, 114, subsequent_indent="      ")) for line in lines)


def specifics(name: str, text: str, api: Api) -> list[str]:
    """The procedure alone, if it is not generic."""
    if "index_kind" in text:
        mixed = [(64, 32), (32, 64)] if OFFSETS_AND_INDICES.search(text) else []
        texts = [of_width(name, text, bits, api) for bits in (32, 64)]
        return texts + [of_mixed_widths(name, text, *widths) for widths in mixed]
    if "call check_pair(" in text:
        # The first keeps the name, so that it can still be passed as an argument.
        shapes = {2: "(:, :)", 3: "(:, :, :)"}
        return [text, *(called(text, name, f"{name}_rank{rank}").replace("(:)", shapes[rank]) for rank in shapes)]
    return [text]
