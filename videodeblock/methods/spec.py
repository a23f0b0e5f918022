"""Reads method SPECs, such as `(mckf:future=2+pocs)*10`."""

import re
from dataclasses import dataclass

from videodeblock.core.errors import UsageError

_NAME = re.compile(r"\s*([A-Za-z_][\w.-]*)\s*")
_KEY = re.compile(r"\s*(\w+)\s*=")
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
        name, options = self._match(_NAME), list[tuple[str, str]]()
        if name is None:
            raise self.error("a method's name")
        while self._take("," if options else ":"):
            if (key := self._match(_KEY)) is None:
                raise self.error("key=value")
            options.append((key[1], self._value()))
        return Step(name[1], tuple(options))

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
