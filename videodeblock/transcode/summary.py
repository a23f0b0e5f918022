"""What a job reports while it runs, and when it is done."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    """How far a job is."""

    frames: int
    """Done so far, including those of an earlier run."""
    total: int
    """An estimate only for a pipe."""
    seconds: float
    resumed_frames: int = 0


@dataclass(frozen=True)
class Summary:
    """What a finished job did."""

    input: str
    output: str
    method: str
    frames: int
    """Of the input, that went into the output."""
    seconds: float
    input_bytes: int
    output_bytes: int
    evidence: str
    """Where the quantizers came from: `exact`, `quantizer`, `estimated` or `none`."""
    step: float
    """A typical quantizer step."""
    changed_frames: int
    damaged_frames: int = 0
    resumed_frames: int = 0
    """Of `frames`, those that an earlier run had finished."""
    fallback_share: float = 0.0
    """How much of the picture had no neighbour to trust, from 0 to 1."""
    notes: tuple[str, ...] = ()
    """Each thing that was converted, left out or damaged."""
    plan: dict[str, Any] | None = None
    """What was done to a video, as `inspect` foretells it."""
    parts: tuple["Summary", ...] = ()
    """Of each file that a batch wrote."""
    action: str = "clean"
    """Or `copy`, where the video was taken over as it is."""
    work: tuple[str, ...] = ()
    """What was done, in words."""
    gain: float | None = None
    """By how many dB the output is likely to be nearer to the original than the input is, if that was measured."""

    @property
    def fps(self) -> float:
        return (self.frames - self.resumed_frames) / self.seconds

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            **asdict(self),
            "fps": self.fps,
            "notes": list(self.notes),
            "work": list(self.work),
            "parts": [part.to_dict() for part in self.parts],
        }
