"""Strings on a bus of numbers: each travels as a code, and equal texts have equal codes."""

import itertools

_MOST_KEPT = 1000


class Texts:
    def __init__(self, bus: "memoryview[float]", slots: list[int]) -> None:
        self._bus, self._slots = bus, slots
        self._codes = {b"": 0.0}
        self._texts = {0.0: b""}
        self._counter = itertools.count(1.0)

    def get(self, slot: int) -> bytes:
        return self._texts[self._bus[slot]]

    def put(self, slot: int, text: bytes) -> None:
        if text not in self._codes:
            self._codes[text] = code = next(self._counter)
            self._texts[code] = text
            if len(self._texts) > 2 * _MOST_KEPT + len(self._slots):  # memory must not grow with the run
                kept = {self._bus[slot] for slot in self._slots} | set(sorted(self._texts)[-_MOST_KEPT:])
                self._texts = {code: self._texts[code] for code in kept}
                self._codes = {text: code for code, text in self._texts.items()}
        self._bus[slot] = self._codes[text]
