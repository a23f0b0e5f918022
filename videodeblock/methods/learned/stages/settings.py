"""Which frames a stage restores, and how its inputs are made."""

from dataclasses import dataclass

from videodeblock.methods.learned.stages.mirrors import MIRRORS
from videodeblock.methods.learned.stages.views import VIEWS

ROLES = ("anchors", "between")


@dataclass(frozen=True)
class Settings:
    role: str
    neighbours: int
    reach: int
    views: tuple[str, ...]
    """What luma's second and third weighted sums take from each neighbour. The first takes the difference."""
    finest_level: int = 0
    refinements: int = 1
    """These two are the block matcher's."""
    shifts: int = 0
    """Of the thresholding that guides luma."""
    mirrors: int = 1
    """How many mirror images the picture network answers, the frame itself included."""
    is_filtered: bool = False
    """It was made for loop-filtered codecs. Format 2 has no such stages."""
    detail_unit: float = 1.0
    """What a code of the detail planes is worth, beside format 2's. Those clip edges of over three steps."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "views", tuple(self.views))
        if self.role not in ROLES or len(self.views) != 2 or not set(self.views) <= set(VIEWS):
            raise ValueError(f"a stage needs a role out of {', '.join(ROLES)}, and two views out of {', '.join(VIEWS)}")
        if self.mirrors not in MIRRORS:
            raise ValueError(f"mirrors must be one of {list(MIRRORS)}")

    @property
    def extras(self) -> list[str]:
        """The views that each neighbour gives beside its difference."""
        return list(dict.fromkeys(view for view in self.views if view != "difference"))
