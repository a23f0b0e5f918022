"""Reads method SPECs, such as `(mckf:future=2+pocs)*10` and `mine.py:smooth:sigma=2`."""

import re
from dataclasses import dataclass

from videodeblock.core.errors import UsageError

_NAME = re.compile(r"\s*([A-Za-z_][\w.-]*)\s*")
_FILE = re.compile(r"\s*(?:\{([^{}]+\.py)\}|((?:[A-Za-z]:[\\/])?[^:=+*(){}]+\.py))(:(?!\w+\s*=)\w+|(?=:|\s*$))\s*")
_LABEL = re.compile(r"\s*([^:={}]*[^:={}\s])\s*=(.*)", re.DOTALL)
_KEY = re.compile(r"\s*(\w[\w-]*)\s*=")
_VALUE = re.compile(r"(?:\d[eE]\+\d|[^,+*(){}])*")
_REPEAT = re.compile(r"\s*\*\s*(\d+)\s*")
_MOST_STEPS = 10_000


@dataclass(frozen=True)
class Step:
    name: str
    options: tuple[tuple[str, str], ...] = ()


def parse_spec(text: str) -> list[Step]:
    """The methods in the order in which they run."""
    reader = _Reader(text)
    steps = reader.chain()
    if reader.at < len(text):
        raise reader.error("+, * or the end")
    return steps


def split_label(text: str) -> tuple[str | None, str]:
    """`LABEL=SPEC`. In a SPEC itself, no equals sign comes before the first colon or brace."""
    match = _LABEL.fullmatch(text)
    return (match[1], match[2].strip()) if match else (None, text)


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def chain(self, depth: int = 0) -> list[Step]:
        steps: list[Step] = []
        while not steps or self._take("+"):
            if depth < 20 and self._take("("):
                term = self.chain(depth + 1)
                if not self._take(")"):
                    raise self.error("a closing parenthesis")
            else:
                term = [self._step()]
            while repeat := self._match(_REPEAT):
                if len(repeat[1]) > 5 or not 1 <= int(repeat[1]) * len(term) <= _MOST_STEPS:
                    raise UsageError(f"the method {self.text!r} must have from 1 to {_MOST_STEPS} steps")
                term *= int(repeat[1])
            steps += term
        return steps

    def _step(self) -> Step:
        name, options = self._name(), list[tuple[str, str]]()
        while self._take("," if options else ":"):
            if (key := self._match(_KEY)) is None:
                raise self.error("key=value")
            options.append((key[1], self._value()))
        return Step(name, tuple(options))

    def _name(self) -> str:
        if file := self._match(_FILE):
            return (file[1] or file[2]) + file[3]
        if name := self._match(_NAME):
            return name[1]
        raise self.error("a method's name")

    def _value(self) -> str:
        if not self._take("{"):
            plain = self._match(_VALUE)
            return plain[0].strip() if plain else ""
        start, depth = self.at, 1
        for end in range(start, len(self.text)):
            depth += (self.text[end] == "{") - (self.text[end] == "}")
            if depth == 0:
                self.at = end + 1
                return self.text[start:end]
        raise self.error("a closing brace")

    def _take(self, symbol: str) -> bool:
        return self._match(re.compile(rf"\s*{re.escape(symbol)}")) is not None

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.at)
        self.at = match.end() if match else self.at
        return match

    def error(self, expected: str) -> UsageError:
        return UsageError(f"cannot read the method {self.text!r}: expected {expected} at character {self.at + 1}")
