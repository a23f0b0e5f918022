"""How a film's scan is to be treated."""

from dataclasses import dataclass
from fractions import Fraction

from videodeblock.analysis.scan.cadence import INTERLACED, PROGRESSIVE, TELECINE
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.scan.pulldown import even_time
from videodeblock.clip.values import AUTO

FILM_RATE = Fraction(24000, 1001)


@dataclass(frozen=True)
class Scan:
    """It can be stored as JSON, so rates are text."""

    deinterlace: str | None = None
    cadence: str = PROGRESSIVE
    bottom_first: bool = False
    """These two are what is assumed where the pixels do not tell."""
    field_order: str | None = None
    """The user's, which holds whatever they tell."""
    soft_rate: str | None = None
    """Of the coded frames, if flags stretch most of them to a higher rate."""
    constant_rate: str | None = None
    """Frames are repeated or left out to give this one."""
    phase: int = 0
    """The frame from which cycles are counted."""
    lead: str = "0"
    """The seconds by which evening out pulldown would move the first frame."""

    @property
    def is_active(self) -> bool:
        return bool(self.deinterlace or self.field_order or self.soft_rate or self.constant_rate)

    @property
    def deinterlaces_video(self) -> bool:
        """Whether most frames go through the deinterlacer. Film only has its fields matched."""
        return bool(self.deinterlace) and self.cadence == INTERLACED

    def rate(self, stated: Fraction) -> Fraction:
        """Of most of the frames that it gives."""
        coded = Fraction(self.soft_rate or stated)
        if self.constant_rate:
            return Fraction(self.constant_rate)
        if self.deinterlace == "bob" or (self.deinterlace, self.cadence) == (AUTO, INTERLACED):
            return 2 * coded
        # A remux of hard telecine may state the film's own rate.
        is_pulled_down = self.deinterlace in (AUTO, "film") and self.cadence == TELECINE and coded > 24.5
        return coded * 4 / 5 if is_pulled_down else coded


def choose_scan(file: FileClip, mode: str | None, field_order: str | None) -> Scan:
    cadence, soft_rate = file.findings.cadence, file.probe.soft_rate
    order = field_order or (file.video.field_order if cadence == PROGRESSIVE else None)
    if cadence == PROGRESSIVE and mode in ("bob", "single"):
        cadence = INTERLACED
    elif cadence == PROGRESSIVE and mode == "film" and file.video.rate > 29:
        cadence = TELECINE
    bottom_first = order == "bottom" if order else file.findings.bottom_first
    rate = str(soft_rate) if soft_rate else None
    lead = even_time(file.index, 0, rate) if (mode or rate) and file.has(0) else 0
    return Scan(mode, cadence, bottom_first, field_order, rate, lead=str(lead))
