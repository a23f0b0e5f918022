"""A bounded cache of what belongs to a frame."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class FrameCache(OrderedDict[int, T]):
    """Forgets what was used longest ago. Its owner does the locking."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._capacity = capacity

    def put(self, number: int, value: T) -> None:
        self[number] = value
        self.move_to_end(number)
        if len(self) > self._capacity:
            self.popitem(last=False)

    def fetch(self, number: int, make: Callable[[int], T]) -> T:
        value = self[number] if number in self else make(number)
        self.put(number, value)
        return value
