"""rtecg.analysis.network in PyTorch, and the fit."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from rtecg.analysis.classes.kernel.state import AF, CLASSES
from rtecg.analysis.network.kernel.recurrent import HIDDEN, MEMORY, MOST_INPUTS, MOST_SHARED, OUTPUTS, SUMMARY
from tools.rhythm_model.lessons import Lesson

BATCH = 48
LAST_LOOKS = 29  # those of the last 15 s
CLASS_WEIGHTS = torch.tensor([1.0, 2.5, 1.3, 1.0, 1.0, 1.0])


class Net(nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.lead, self.summary = nn.Linear(features, HIDDEN), nn.Linear(HIDDEN, SUMMARY + 4)
        self.mix, self.memory = (
            nn.Linear(SUMMARY + MOST_SHARED, HIDDEN),
            nn.GRU(HIDDEN, MEMORY, batch_first=True),
        )
        self.out = nn.Linear(MEMORY + HIDDEN, OUTPUTS)

    def forward(self, leads: torch.Tensor, shared: torch.Tensor) -> torch.Tensor:
        there = (leads[..., :8] != 0).any(-1, keepdim=True)
        if (
            self.training
        ):  # a patient's own traits last through a strip, so the noise that hides them does too
            leads = (leads + 0.1 * torch.randn_like(leads[:, :1])) * self._kept(leads[:, :1], 0.08)
        hidden = F.relu(self.lead(leads))
        summary = self.summary(hidden * self._kept(hidden[:, :1], 0.1))
        weights = summary[..., SUMMARY : SUMMARY + 1].clamp(-20, 20).exp() * there
        pooled = (weights * F.relu(summary[..., :SUMMARY])).sum(2) / (weights.sum(2) + 1e-20)
        x = F.relu(self.mix(torch.cat([pooled * self._kept(pooled[:, :1], 0.1), shared], -1)))
        return self.out(torch.cat([self.memory(x)[0], x], -1))

    def _kept(self, like: torch.Tensor, dropped: float) -> torch.Tensor:
        return F.dropout(torch.ones_like(like), dropped, self.training)

    def save(self, path: Path) -> None:
        gru = self.memory
        layers = [(each.weight, each.bias) for each in (self.lead, self.summary, self.mix)]
        layers += [
            (gru.weight_ih_l0, gru.bias_ih_l0),
            (gru.weight_hh_l0, gru.bias_hh_l0),
            (self.out.weight, self.out.bias),
        ]
        matrix = torch.cat(
            [F.pad(weight, (0, MOST_INPUTS - weight.shape[1])) for weight, _ in layers]
        ).detach()
        matrix[matrix.abs() < 1e-7] = 0  # subnormal weights would be slow
        np.savez_compressed(
            path, matrix=matrix.numpy(), bias=torch.cat([bias for _, bias in layers]).detach().numpy()
        )


def stacked(lessons: list[Lesson]) -> list[torch.Tensor]:
    """Their arrays, padded at the end with steps of no weight."""
    longest = max(len(lesson.leads) for lesson in lessons)
    columns = [np.zeros((len(lessons), longest, *array.shape[1:]), array.dtype) for array in lessons[0][:4]]
    for row, lesson in enumerate(lessons):
        for column, array in zip(columns, lesson, strict=False):
            column[row, : len(array)] = array
    return [torch.from_numpy(column).float() for column in columns]


def beats_loss(
    y: torch.Tensor, answers: torch.Tensor, weights: torch.Tensor, _: list[Lesson]
) -> torch.Tensor:
    classes = F.cross_entropy(
        y[..., :CLASSES].transpose(1, 2), answers[..., 0].long(), CLASS_WEIGHTS, reduction="none"
    )
    af = F.binary_cross_entropy_with_logits(y[..., AF], answers[..., 1], reduction="none")
    return (classes * weights[..., 0] + 0.5 * af * weights[..., 1]).sum()


def waves_loss(
    y: torch.Tensor, answers: torch.Tensor, weights: torch.Tensor, lessons: list[Lesson]
) -> torch.Tensor:
    """A hospital's ventricular alarm is true or false for its last seconds as a whole."""
    loss = F.binary_cross_entropy_with_logits(y[..., :2], answers, weights, reduction="sum")
    for row, lesson in enumerate(lessons):
        if lesson.verdict.startswith("Ventricular"):
            peak = y[row, len(lesson.leads) - LAST_LOOKS : len(lesson.leads), 0].topk(2).values.mean()
            loss = loss + (
                40 * F.softplus(1 - peak) if lesson.verdict.endswith("1") else 10 * F.softplus(peak)
            )
    return loss


def fit(lessons: list[Lesson], loss: Callable[..., torch.Tensor], epochs: int, seed: int = 0) -> Net:
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    random, net = np.random.default_rng(seed), Net(lessons[0].leads.shape[2])
    lengths, batches = np.array([len(lesson.leads) for lesson in lessons]), len(lessons) // BATCH
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 8e-3, total_steps=epochs * batches, pct_start=0.15
    )
    for epoch in range(epochs):
        order, total = (
            np.argsort(lengths * random.uniform(0.85, 1.15, len(lengths))),
            0.0,
        )  # like lengths together
        for number in random.permutation(batches):
            batch = [lessons[i] for i in order[number * BATCH : (number + 1) * BATCH]]
            leads, shared, answers, weights = stacked(batch)
            cost = loss(net(leads, shared), answers, weights, batch) / (BATCH * lengths.mean())
            optimiser.zero_grad()
            cost.backward()
            nn.utils.clip_grad_norm_(net.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            total += cost.item() / batches
        print(f"epoch {epoch}: loss {total:.4f}", flush=True)
    return net.eval()
