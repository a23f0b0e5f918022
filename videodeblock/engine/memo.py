"""Work that is kept with a frame, for the frames around it to share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from videodeblock.engine.cores import standing_aside

T = TypeVar("T")


class Memo:
    def __init__(self) -> None:
        self._memo: dict[Hashable, list[Any]] = {}

    def once(self, key: Hashable, compute: Callable[[], T], *, is_slow: bool = False) -> T:
        """Computes a value the first time that any thread asks for it. To wait for a slow one frees the core."""
        entry = self._memo.setdefault(key, [threading.Lock()])
        if is_slow and len(entry) == 1 and entry[0].locked():
            with standing_aside(), entry[0]:
                pass
        with entry[0]:
            if len(entry) == 1:
                entry.append(compute())
        return entry[1]

    def forget(self) -> None:
        """Frees what `once` has kept. It is computed again if it is asked for."""
        self._memo = {}
