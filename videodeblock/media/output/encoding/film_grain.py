"""Has SVT-AV1 take the frames' grain out and signal it, so that the player makes it and it costs no bits."""

from collections.abc import Mapping
from dataclasses import replace

from videodeblock.media.output.encoding.codecs import Encoding, merge_options

_LEVELS_PER_DEVIATION = 12
_LEVELS = 1, 50  # at 0, the sequence header would differ
_SIGNALLED = f"film-grain={_LEVELS[0]}:film-grain-denoise=1"
_LEAST_CHANGE = 4, 0.25  # in levels, and as a share
_FRAMES_TO_A_KEY = 12


def grain_options(codec: str, given: Mapping[str, str]) -> dict[str, str]:
    """None for other codecs, or if the user's own options deal with grain."""
    is_ours = codec == "av1" and "film-grain" not in given.get("svtav1-params", "")
    return {"svtav1-params": _SIGNALLED} if is_ours else {}


class GrainLevel:
    """The encoder signals the strength that it is told, so it must start afresh where the grain changes."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._level, self._since = encoding, 0, _FRAMES_TO_A_KEY
        self._is_signalled = _SIGNALLED in encoding.options.get("svtav1-params", "")

    def change_for(self, deviation: float) -> Encoding | None:
        """The encoding to start, if the next frame needs another."""
        level = min(max(round(_LEVELS_PER_DEVIATION * deviation), _LEVELS[0]), _LEVELS[1])
        is_new = not self._level or abs(level - self._level) >= max(_LEAST_CHANGE[0], _LEAST_CHANGE[1] * self._level)
        self._since += 1
        if not (self._is_signalled and is_new and self._since > _FRAMES_TO_A_KEY):
            return None
        self._level, self._since = level, 1
        options = merge_options(self._encoding.options, {"svtav1-params": f"film-grain={level}"})
        return replace(self._encoding, options=options)
