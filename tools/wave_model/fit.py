"""The network of rtecg.analysis.waves.kernel.network in PyTorch, and its fit."""

import numpy as np
import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from rtecg.analysis.waves.kernel.network import DILATIONS, FIRST_TAPS, INPUTS, describe_beat
from rtecg.analysis.waves.kernel.state import BEFORE, LENGTH
from rtecg.analysis.waves.network import MOMENTS_MS
from tools.wave_model.corpus import Example
from tools.wave_model.variety import varied

WIDTH, BATCH = 32, 32
_MOMENTS = torch.tensor(MOMENTS_MS, dtype=torch.float32)
_BLUR_MS = torch.tensor([8.0, 5.0, 5.0, 10.0])  # of each mark
_INTERVALS = torch.tensor([[-1.0, 1, 0, 0], [0, -1, 1, 0], [0, -1, 0, 1]]).T  # PR, QRS and QT


def _layer(width: int, taps: int, dilation: int, stride: int) -> nn.Sequential:
    convolution = nn.Conv1d(width, WIDTH, taps, stride, dilation * (taps - stride) // 2, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(WIDTH), nn.ReLU())


class Delineator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = _layer(len(INPUTS), FIRST_TAPS, 1, 2)
        self.layers = nn.ModuleList(_layer(WIDTH, 3, dilation, 1) for dilation in DILATIONS)
        self.last = nn.Conv1d(WIDTH, 5, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        h = self.first(x)
        for layer in self.layers:
            h = h + layer(h)
        return self.last(h)

    def weights(self) -> dict[str, np.ndarray]:
        fused = [fuse_conv_bn_eval(layer[0], layer[1]) for layer in (self.first, *self.layers)]
        w = [each.weight.detach().permute(2, 1, 0).reshape(-1, WIDTH).numpy() for each in fused]
        b = [each.bias.detach().numpy() for each in fused]
        last = {
            "last_w": self.last.weight.detach()[:, :, 0].numpy(),
            "last_b": self.last.bias.detach().numpy(),
        }
        return {"first_w": w[0], "first_b": b[0], "w": np.array(w[1:]), "b": np.array(b[1:]), **last}


def _inputs(wave: np.ndarray, error: np.ndarray, rr: np.ndarray, irregular: np.ndarray) -> np.ndarray:
    """Shape (beats, LENGTH, INPUTS), by the product's own kernel."""
    row = np.zeros(LENGTH * len(INPUTS), np.float32)
    describe, x = (
        describe_beat.bind(row, np.empty(2), np.empty(2), 0.0, 0.0),
        np.empty((len(wave), len(row)), row.dtype),
    )
    for k, beat in enumerate(zip(wave.astype(float), error.astype(float), rr, irregular, strict=True)):
        describe(*beat)
        x[k] = row
    return x.reshape(len(x), LENGTH, len(INPUTS))


def _loss(y: torch.Tensor, marks: torch.Tensor, p_wave: torch.Tensor) -> torch.Tensor:
    known = (marks > _MOMENTS[0]) & (marks < _MOMENTS[-1])
    marks, log_odds = marks.nan_to_num(), y[:, :4].log_softmax(2)
    wanted = (-0.5 * ((_MOMENTS - marks[:, :, None]) / _BLUR_MS[:, None]) ** 2).softmax(2)
    places = -((wanted * log_odds).sum(2) * known).mean()
    both_known = known.float() @ _INTERVALS.abs() == 2
    intervals = (((log_odds.exp() @ _MOMENTS - marks) @ _INTERVALS).abs() * both_known).mean()
    presence = nn.functional.binary_cross_entropy_with_logits(y[:, 4, : BEFORE // 2].mean(1), p_wave)
    return places + 0.03 * intervals + 0.7 * presence


def fit(examples: list[Example], steps: int, seed: int) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    random, network = np.random.default_rng(seed), Delineator()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps, pct_start=0.15)
    for _ in range(steps):
        batch = [varied(examples[i], random) for i in random.integers(len(examples), size=BATCH)]
        wave, error, rr, irregular, marks, p_wave, _ = map(np.array, zip(*batch, strict=True))
        x = torch.from_numpy(_inputs(wave, error, rr, irregular)).permute(0, 2, 1)
        loss = _loss(network(x), torch.tensor(marks).float(), torch.tensor(p_wave).float())
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        optimiser.step()
        schedule.step()
    return network.eval().weights()
