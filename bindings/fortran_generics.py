"""The specific procedures behind each generic name of the Fortran module.

A procedure that uses the kind `index_kind` is written for 32-bit and for 64-bit integers; the second calls the _i64
twin of each C function that has one. If it takes offsets and indices, two more take them in different widths. One that
calls check_pair is written for vectors of each rank.

One that uses `number_type` is written for real and for complex numbers. In it `number_field` is their flag, and
`doubles(array)` is the array as the C API takes it.
"""

import re
import textwrap

from c_api import Api

OFFSETS_AND_INDICES = re.compile(r"  integer\(index_kind\), intent\(in\) :: (?:(\w+), )?(\w+_offsets)\(:\), (\w+)\(:\)")

DOUBLES = re.compile(r"\bdoubles\((\w+)\)")
STATUS = "  integer, intent(out) :: status\n"
CHECKS_END = "  if (status /= HDGML_OK) return\n"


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


def of_real_numbers(text: str) -> str:
    text = text.replace("number_type", "real(c_double)").replace("optional_if_real", "optional")
    return DOUBLES.sub(r"\1", text.replace(" + number_field", "").replace("number_field", "real_field"))


def of_complex_numbers(text: str) -> str:
    """The C API gets a real pointer to each complex array, which therefore has to be contiguous."""
    arrays = list(dict.fromkeys(DOUBLES.findall(text)))
    for array in arrays:
        text = re.sub(rf"number_type(?=, intent\(\w+\) :: {array}\()", "number_type, contiguous, target", text)
    if arrays:
        pointers = ", ".join(f"{array}_parts(:)" for array in arrays)
        aim = "".join(f"  call c_f_pointer(c_loc({a}), {a}_parts, [2*size({a}, kind=wide)])\n" for a in arrays)
        text = text.replace(STATUS, f"{STATUS}  real(c_double), pointer, contiguous :: {pointers}\n")
        text = text.replace(CHECKS_END, CHECKS_END + aim)
    text = text.replace("number_type", "complex(c_double_complex)").replace(", optional_if_real", "")
    text = DOUBLES.sub(r"\1_parts", text.replace("number_field", "HDGML_COMPLEX"))
    return re.sub(r"^subroutine \w+|call hdgml_\w+_64", r"\g<0>_complex", text, flags=re.MULTILINE)


def specifics(name: str, text: str, api: Api) -> list[str]:
    """The procedure alone, if it is not generic."""
    texts = of_each_shape(name, text, api)
    if "number_type" not in text:
        return texts
    return [*map(of_real_numbers, texts), *map(of_complex_numbers, texts)]


def of_each_shape(name: str, text: str, api: Api) -> list[str]:
    if "index_kind" in text:
        mixed = [(64, 32), (32, 64)] if OFFSETS_AND_INDICES.search(text) else []
        texts = [of_width(name, text, bits, api) for bits in (32, 64)]
        return texts + [of_mixed_widths(name, text, *widths) for widths in mixed]
    if "call check_pair(" in text:
        # The first keeps the name, so that it can still be passed as an argument.
        shapes = {2: "(:, :)", 3: "(:, :, :)"}
        return [text, *(called(text, name, f"{name}_rank{rank}").replace("(:)", shapes[rank]) for rank in shapes)]
    return [text]
