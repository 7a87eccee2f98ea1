"""Lines of C, cut into functions of a size that compilers take quickly, with a home for each value."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_MOST_LINES = 1500  # of one C function; a compiler's time grows faster than their number
_VALUE = re.compile(r"\$(\d+)")
_DEFINITION = re.compile(r"\$(\d+) = ")
SIGNATURE = "int {}(Runner *r, const double *u, const double *x, double *y)"


@dataclass(eq=False)
class CFunction:
    """In its lines `$7` is a value, and a line that begins `$7 = ` defines it. A list of lines is a loop."""

    name: str
    hot: bool  # it runs at every step, so it is worth optimising
    lasting: bool = False  # its values are part of the FMU's state
    lines: list[str | list[str]] = field(default_factory=list)

    def pieces(self) -> Iterator[list[str]]:
        piece: list[str] = []
        for entry in self.lines:
            if len(piece) >= _MOST_LINES:
                yield piece
                piece = []
            piece += [entry] if isinstance(entry, str) else entry
        yield piece


class Memory:
    """Hands out the cells of the state, `m`, and of the scratch memory, `w`."""

    def __init__(self) -> None:
        self.used = {"m": 0, "w": 0}

    def take(self, size: int, kept: bool) -> tuple[str, int]:
        bank = "m" if kept else "w"
        self.used[bank] += size
        return bank, self.used[bank] - size


def written(functions: list[CFunction], memory: Memory) -> dict[CFunction, str]:
    """Each function's text. A value that is needed outside the piece that defines it gets a cell."""
    pieces = [(function, piece) for function in functions for piece in function.pieces()]
    homes = {
        found[1]: number
        for number, (_, piece) in enumerate(pieces)
        for found in filter(None, map(_DEFINITION.match, piece))
    }
    needs: dict[str, bool] = {}  # whether the value must last
    for number, (function, piece) in enumerate(pieces):
        for value in _VALUE.findall("\n".join(piece)):
            if homes[value] != number:
                owner = pieces[homes[value]][0]
                needs[value] = needs.get(value, False) or owner.lasting and owner is not function
    cells = {value: "{}[{}]".format(*memory.take(1, lasts)) for value, lasts in needs.items()}

    def text(number: int) -> str:
        lines = []
        for line in pieces[number][1]:
            found = _DEFINITION.match(line)
            lines.append(f"const double {line}" if found else line)
            if found and found[1] in cells:
                lines.append(f"{cells[found[1]]} = ${found[1]};")
        body = _VALUE.sub(
            lambda m: f"t{m[1]}" if homes[m[1]] == number else cells[m[1]], "\n    ".join(lines)
        )
        return f" {{\n    MEMORY;\n    {body}\n    return 0;\n}}\n\n"

    texts = {}
    for function, group in itertools.groupby(range(len(pieces)), lambda number: pieces[number][0]):
        numbers, head = list(group), SIGNATURE.format(function.name)
        if len(numbers) == 1:
            texts[function] = head + text(numbers[0])
            continue
        names = [f"{function.name}_{count}" for count in range(len(numbers))]
        parts = [f"static APART {SIGNATURE.format(n)}{text(i)}" for n, i in zip(names, numbers, strict=True)]
        calls = "\n        || ".join(f"{name}(r, u, x, y)" for name in names)
        texts[function] = "".join(parts) + f"{head} {{\n    return {calls};\n}}\n\n"
    return texts


def c_number(value: float) -> str:
    number = float(value)
    text = {"inf": "INFINITY", "-inf": "-INFINITY", "nan": "NAN"}.get(repr(number), repr(number))
    return f"({text})" if text[0] == "-" else text


def c_string(text: str) -> str:
    """Anything but plain characters is escaped, so that no text can become code."""
    plain = (chr(b) if 32 <= b < 127 and chr(b) not in '"\\?$' else f"\\{b:03o}" for b in text.encode())
    return f'"{"".join(plain)}"'


def c_array(kind: str, name: str, items: list[str]) -> str:
    rows = (", ".join(items[i : i + 16]) for i in range(0, len(items), 16))
    return f"static const {kind} {name}[] = {{\n    " + (",\n    ".join(rows) or "0") + "\n};\n"
