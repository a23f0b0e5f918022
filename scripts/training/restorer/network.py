"""A stage's two networks in PyTorch, with differentiable twins of the compiled steps between them."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from training.layers import Conv, Trust
from training.unet import Level, Levels, depth_to_space, sight
from videodeblock.methods.learned.planes import STACK_UNITS
from videodeblock.methods.learned.stages import fusion
from videodeblock.methods.learned.stages.inputs import FEATURES
from videodeblock.methods.learned.stages.mosaics import CHROMA_UNITS

# The inputs' typical sizes differ thirtyfold, so each tower scales them to its needs. The export folds that in.
_LUMA_INPUT_GAINS, _CHROMA_INPUT_GAINS = zip(
    *[(1.0, 0.3)] * 12,  # luma's sums
    *[(0.4, 4.0)] * 4,  # chroma's
    *[(1.5, 0.5)] * 4,  # luma's detail
    *[(1.0, 0.3)] * 8,  # its residual and guide
    *[(0.4, 4.0)] * 2 + [(0.4, 1.5)] * 2,  # chroma's detail and residual
    *[(0.2, 0.1), (0.5, 1.5), (0.5, 1.5), (0.2, 0.1)],  # the wide detail, and the brightness
    *[(1.0, 0.5)] * 8,  # the context
    *[(0.7, 0.3)] * 4,  # the place
)
_DETAILS = [16, 17, 18, 19, 28, 29]


@dataclass(frozen=True)
class Shape:
    """Luma and chroma each have a tower in the picture network: in a shared one, they take capacity from each other."""

    trust_width: int
    levels: Levels
    """Luma's, at a half, a quarter and an eighth of the size: the channels, and the 3×3 layers going down and up."""
    chroma_levels: Levels
    """At a quarter and an eighth of the frame's size."""

    def __post_init__(self) -> None:
        for name, most in (("levels", 3), ("chroma_levels", 2)):
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
            if not 1 <= len(getattr(self, name)) <= most:
                raise ValueError(f"{name} must hold 1 to {most} levels")

    @property
    def overlap(self) -> int:
        """How many cells far it sees, in whole blocks."""
        return ceil(max(sight(self.levels, 1), 2 * sight(self.chroma_levels, 0)) / 4) * 4


class Network(nn.Module):
    def __init__(self, shape: Shape, detail_unit: float = 1.0) -> None:
        super().__init__()
        self.trust = Trust(shape.trust_width, FEATURES, fusion.HEADS)
        self.luma = Level(fusion.CHANNELS_IN, shape.levels, 1)
        self.luma.descent[0].input_gains.copy_(torch.tensor(_LUMA_INPUT_GAINS))
        self.luma_last = Conv(shape.levels[0][0], fusion.LUMA_ANSWERS, 0.02)
        self.chroma = Level(fusion.CHANNELS_IN, shape.chroma_levels, 2)
        self.chroma_last = Conv(shape.chroma_levels[0][0], 4 * fusion.CHROMA_ANSWERS, 0.02, size=1)
        self.chroma.descent[0].input_gains.copy_(torch.tensor(_CHROMA_INPUT_GAINS))
        for tower in (self.luma, self.chroma):
            tower.descent[0].input_gains[_DETAILS] *= detail_unit
        places = torch.from_numpy(fusion.PLACES).view(2, 2, 4, 2, 4, 2).permute(0, 2, 1, 4, 3, 5)
        self.register_buffer("places", places.reshape(8, 8, 4) / fusion.UNIT, persistent=False)
        heads = torch.eye(fusion.HEADS)[[0] * 4 + [1] * 4 + [2] * 4 + [3, 3, 4, 4]].T
        # From each head's four quadrants to each quadrant's 16 channels.
        spread = torch.einsum("hc,qr->hqrc", heads, torch.eye(4)).reshape(4 * fusion.HEADS, 64)
        self.register_buffer("spread", spread * (fusion.FUSED_GAIN / fusion.UNIT), persistent=False)
        for name, table in _answer_tables().items():
            self.register_buffer(name, torch.from_numpy(table.astype(np.float32)), persistent=False)

    def hidden_layers(self) -> list[Conv]:
        return [layer for tower in (self.luma, self.chroma) for layer in tower.modules() if isinstance(layer, Conv)]

    def fused(self, stack: Tensor, weights: Tensor) -> Tensor:
        """The weighted sums of the neighbours' planes, as cells."""
        _, batch, rows, columns, _ = weights.shape
        fused = functional.hardtanh((stack * (weights @ self.spread)[:, :, :, :, None]).sum(0), -4, 127 / fusion.UNIT)
        # After rows and columns: the cell's y and x in its quadrant, the quadrant's y and x, and the channels.
        fused = fused.view(batch, rows, columns, 2, 2, 2, 2, 16).permute(0, 1, 5, 3, 2, 6, 4, 7)
        return fused.reshape(batch, 4 * rows, 4 * columns, 16)

    def cells(self, stack: Tensor, sides: Tensor, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """The fused planes, and the picture network's whole input."""
        weights, context = self.trust(own, others)
        fused, (batch, rows, columns, _) = self.fused(stack, weights), own.shape
        context = context[:, :, None, :, None].expand(-1, -1, 4, -1, 4, -1).reshape(batch, 4 * rows, 4 * columns, -1)
        places = self.places.repeat(rows // 2, columns // 2, 1).expand(batch, -1, -1, -1)
        return fused, torch.cat([fused, sides / fusion.UNIT, context, places], -1)

    def forward(self, stack: Tensor, sides: Tensor, own: Tensor, others: Tensor, bfloat16: bool = False) -> Tensor:
        """The change in steps, as cells of four luma pixels, U and V."""
        fused, cells = self.cells(stack, sides, own, others)
        with torch.autocast(cells.device.type, torch.bfloat16, enabled=bfloat16):
            x = cells.permute(0, 3, 1, 2)
            answers = self.luma_last(self.luma(x)), depth_to_space(self.chroma_last(self.chroma(x)))
        answer = torch.cat([part.permute(0, 2, 3, 1) for part in answers], -1).float()
        return answer @ self.corrections + ((answer @ self.gates + self.open_gates) * fused) @ self.fold


def _answer_tables() -> dict[str, np.ndarray]:
    """What each channel of the answer does, as matrices, since slicing is slow to differentiate."""
    corrections = np.zeros((fusion.CHANNELS_OUT, 6))
    corrections[[0, 1, 2, 3, 10, 11], range(6)] = 1 / np.repeat(
        [fusion.CORRECTION_PER_STEP, fusion.CHROMA_CORRECTION_PER_STEP], [4, 2]
    )
    units = np.repeat([STACK_UNITS, CHROMA_UNITS], [12, 4])[:, None]
    return {
        "corrections": corrections,
        "gates": np.eye(fusion.CHANNELS_OUT)[:, [4, 5, 6, 7, *[8] * 4, *[9] * 4, 12, 13, 14, 15]],
        "open_gates": np.isin(range(16), [0, 1, 2, 3, 12, 13]),
        "fold": np.eye(6)[[0, 1, 2, 3] * 3 + [4, 5] * 2] * fusion.UNIT / (fusion.FUSED_GAIN * units),
    }
