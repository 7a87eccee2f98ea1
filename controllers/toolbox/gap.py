"""The nu-gap between linear models, and a bank of models chosen with it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

_POINTS_PER_DECADE = 8


def gap_table(models: Sequence[LinearModel]) -> Array:
    """Vinnicombe's nu-gap between every pair of stable continuous models.

    It is the largest chordal distance over frequency, or 1 where the winding-number condition fails.
    """
    poles = np.concatenate([np.linalg.eigvals(model.a) for model in models])
    if (poles.real >= 0.0).any():
        raise ValueError("the gap metric here needs stable models, and one operating point is unstable")
    low, high = np.log10(np.abs(poles).min()) - 2.0, np.log10(np.abs(poles).max()) + 3.0
    frequencies = np.append(0.0, np.logspace(low, high, round(_POINTS_PER_DECADE * (high - low))))
    # Orthonormal bases of each model's graph, one per frequency.
    graphs, responses = [], []
    for a, b, c, d in models:
        response = c @ np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(a)) - a, b[None]) + d
        identity = np.broadcast_to(np.eye(b.shape[1]), (len(frequencies), b.shape[1], b.shape[1]))
        graphs.append(np.linalg.qr(np.concatenate([response, identity], axis=1)).Q)
        responses.append(response)

    table = np.zeros((len(models), len(models)))
    for i, graph in enumerate(graphs):
        for j in range(i):
            overlap = graphs[j].conj().mT @ graph
            cosine_squared = np.linalg.eigvalsh(overlap.conj().mT @ overlap)[:, 0].min()
            loop = np.eye(overlap.shape[1]) + responses[j].conj().mT @ responses[i]
            phase = np.unwrap(np.angle(np.linalg.det(loop)))
            winds = abs(phase[-1] - phase[0]) > np.pi / 2
            table[i, j] = table[j, i] = 1.0 if winds else np.sqrt(max(0.0, 1.0 - cosine_squared))
    return table


class Bank(NamedTuple):
    """Which candidates stand for the whole range, and where one hands over to the next."""

    members: list[int]
    boundaries: list[float]

    def select(self, point: float, present: int | None = None, hysteresis: float = 0.0) -> int:
        """The position in `members` for `point`. The present one is kept until `hysteresis` past its edge."""
        wanted = int(np.searchsorted(self.boundaries, point))
        if present is None or wanted == present:
            return wanted
        edge = self.boundaries[present if wanted > present else present - 1]
        return wanted if abs(point - edge) > hysteresis else present


def choose_bank(points: Sequence[float], gaps: Array, max_gap: float) -> Bank:
    """The fewest models that leave every candidate within `max_gap` of its own, spread evenly."""
    fewest = len(_cover(gaps, max_gap))
    radii = np.unique(gaps[gaps <= max_gap])
    members = next(cover for radius in radii if len(cover := _cover(gaps, radius)) <= fewest)
    boundaries = []
    for low, high in zip(members, members[1:], strict=False):
        nearer_high = gaps[low, low : high + 1] - gaps[high, low : high + 1]
        boundaries.append(float(np.interp(0.0, np.maximum.accumulate(nearer_high), points[low : high + 1])))
    return Bank(members, boundaries)


def _cover(gaps: Array, radius: float) -> list[int]:
    members: list[int] = []
    first = 0  # the first candidate that no member covers yet
    while first < len(gaps):
        member = first
        while member + 1 < len(gaps) and gaps[member + 1, first : member + 1].max() <= radius:
            member += 1
        members.append(member)
        first = member + 1
        while first < len(gaps) and gaps[member, first] <= radius:
            first += 1
    return members
