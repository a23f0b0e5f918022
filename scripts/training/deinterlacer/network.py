"""A stage's two networks in PyTorch, with the differentiable twin of the compiled step behind them."""

from dataclasses import dataclass
from math import ceil

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.layers import Conv
from training.unet import Level, Levels, sight
from videodeblock.methods.deinterlacer.cells import ANSWER_UNIT, CORRECTIONS, INPUT_UNIT, KNEE, SLOPE, ZERO
from videodeblock.methods.deinterlacer.inputs import TOWERS, Settings

_CHROMA_GAIN = 3.0  # its differences are smaller than luma's


@dataclass(frozen=True)
class Shape:
    """Each tower's levels start at half of its own planes' size."""

    levels: Levels
    chroma_levels: Levels

    def __post_init__(self) -> None:
        for name in ("levels", "chroma_levels"):
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
            if not 1 <= len(getattr(self, name)) <= 3:
                raise ValueError(f"{name} must hold 1 to 3 levels")

    @property
    def overlap(self) -> int:
        """How many cells far it sees, in whole blocks."""
        return ceil(max(sight(self.levels, 0), sight(self.chroma_levels, 0)) / 4) * 4


class Tower(nn.Module):
    def __init__(self, settings: Settings, name: str, levels: Levels) -> None:
        super().__init__()
        (inputs, answers), planes, components = settings.channels(name), settings.planes(name), len(TOWERS[name])
        self.body, self.last = Level(inputs, levels, 1), Conv(levels[0][0], answers, 0.02, size=1)
        if name == "chroma":
            self.body.descent[0].input_gains[: 4 * planes * components] = _CHROMA_GAIN
        plane = torch.arange(answers) // 4
        is_used, is_correction = plane < planes * components, plane % planes == planes - 1
        pixel = functional.one_hot((plane // planes * 4 + torch.arange(answers) % 4) * is_used, 4 * components)
        self.register_buffer("fold", (pixel * is_used[:, None]).float(), persistent=False)
        self.register_buffer("is_gate", (~is_correction).float(), persistent=False)
        self.register_buffer("corrections", is_correction * CORRECTIONS[name], persistent=False)

    def forward(self, cells: Tensor, dtype: torch.dtype) -> Tensor:
        """The change in levels, as cells of four pixels for each component."""
        x = (cells ^ ZERO).view(torch.int8).to(dtype).mul_(1 / INPUT_UNIT)
        codes = x[..., : len(self.fold)]
        gaps = codes / codes.abs().mul_(-1 / KNEE).add_(SLOPE / INPUT_UNIT)
        gated = torch.addcmul(self.corrections.to(dtype), gaps, self.is_gate.to(dtype))
        answer = self.last(self.body(x.permute(0, 3, 1, 2))).permute(0, 2, 3, 1)
        answer = functional.hardtanh(answer, -ZERO / ANSWER_UNIT, (255 - ZERO) / ANSWER_UNIT)
        return ((answer * gated) @ self.fold).float()


class Network(nn.Module):
    def __init__(self, settings: Settings, shape: Shape) -> None:
        super().__init__()
        self.luma, self.chroma = Tower(settings, "luma", shape.levels), Tower(settings, "chroma", shape.chroma_levels)

    def hidden_layers(self) -> list[Conv]:
        return [layer for tower in self.children() for layer in tower.body.modules() if isinstance(layer, Conv)]

    def forward(self, luma: Tensor, chroma: Tensor, bfloat16: bool = False) -> tuple[Tensor, Tensor]:
        dtype = torch.bfloat16 if bfloat16 else torch.float32
        with torch.autocast(luma.device.type, torch.bfloat16, enabled=bfloat16):
            return self.luma(luma, dtype), self.chroma(chroma, dtype)
