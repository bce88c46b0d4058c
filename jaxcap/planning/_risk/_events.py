"""Shortages that each hang on one margin: of a day or an hour, in a region or a set of them."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from jaxcap.adequacy import DENSITY, MET_WITHIN, NO_OUTAGES, SHORTFALL, TAIL, OutageTable, density

# An outage table is a staircase. Slopes are taken after a normal blur of at least these shares of
# the largest unit, which fills the gaps between steps, and of the peak.
_BLUR_OF_UNIT, _BLUR_OF_PEAK = 0.25, 0.002
# Far out, a law is fitted where it would begin to matter: past outages this rare and such an error.
_FAR_OUTAGE, _FAR_SIGMAS = 1e-7, 4.0
_BY_EVENT, _BY_TERM = ("law", "block", "gain"), ("margin", "std", "weight")


def blur_of(table: OutageTable, peak_mw: float) -> float:
    return max(_BLUR_OF_UNIT * table.largest_unit, _BLUR_OF_PEAK * peak_mw)


@dataclasses.dataclass(frozen=True, eq=False)
class Events:
    """E events that each lose, in a year, the sum over J terms of weight * `what`(margin).

    `what` is the TAIL or the SHORTFALL of the event's outages plus a normal error. A `shift` adds
    MW to the margins: one number for all, or one for each event.
    """

    what: int
    peak_mw: float  # of the whole system
    laws: Sequence[OutageTable]
    law: np.ndarray  # (E,) a place in `laws`
    block: np.ndarray  # (E,)
    gain: np.ndarray  # (E,) the event's part of a firm MW that is spread over all regions
    margin: np.ndarray  # (E, J)
    std: np.ndarray  # (E, J)
    weight: np.ndarray  # (E, J)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put events of one kind together. Terms of no weight fill the shorter ones up."""
        terms, firsts = (
            max(p.margin.shape[1] for p in parts),
            np.cumsum([0, *(len(p.laws) for p in parts)]),
        )
        fields = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _BY_EVENT}
        fields["law"] = fields["law"] + firsts[:-1].repeat([len(p.law) for p in parts])
        for name in _BY_TERM:
            mode = "constant" if name == "weight" else "edge"
            columns = (getattr(p, name) for p in parts if len(p.law))
            padded = [np.pad(c, ((0, 0), (0, terms - c.shape[1])), mode) for c in columns]  # type: ignore[call-overload]
            fields[name] = np.vstack([np.zeros((0, terms)), *padded])
        laws = [law for part in parts for law in part.laws]
        return cls(parts[0].what, parts[0].peak_mw, laws, **fields)

    def within(self, blocks: range) -> Self:
        return self.take((blocks.start <= self.block) & (self.block < blocks.stop))

    def take(self, events: np.ndarray) -> Self:
        fields = {name: getattr(self, name)[events] for name in (*_BY_EVENT, *_BY_TERM)}
        return dataclasses.replace(self, **fields)

    def times(self, shares: np.ndarray) -> Self:
        return dataclasses.replace(self, weight=self.weight * shares[:, None])

    @cached_property
    def blur(self) -> np.ndarray:
        """(E,)"""
        units = np.array([_BLUR_OF_UNIT * table.largest_unit for table in self.laws])
        return np.maximum(units[self.law], _BLUR_OF_PEAK * self.peak_mw * self.gain)

    @cached_property
    def _by_law(self) -> list[tuple[OutageTable, np.ndarray]]:
        order = np.argsort(self.law, kind="stable")
        places, firsts = np.unique(self.law[order], return_index=True)
        return [
            (self.laws[p], rows)
            for p, rows in zip(places, np.split(order, firsts[1:]), strict=False)
        ]

    def values(self, what: int, shift: np.ndarray | float, blurred: bool) -> np.ndarray:
        """Return `what` for each term, unweighted."""
        std = np.maximum(self.std, self.blur[:, None]) if blurred else self.std
        margin = self.margin + np.asarray(shift)[..., None]
        margin = margin + (std == 0) * ((what != SHORTFALL) * MET_WITHIN * self.peak_mw)
        values = np.empty(margin.shape)
        for table, rows in self._by_law:
            values[rows] = table.evaluate(what, margin[rows], std[rows], roughly=blurred)
        return values

    def losses(self, shift: np.ndarray | float = 0.0, blurred: bool = False) -> np.ndarray:
        """(E, J)"""
        return self.weight * self.values(self.what, shift, blurred)

    def loss(self, firm_mw: float, blurred: bool = False) -> float:
        return float(self.losses(firm_mw * self.gain, blurred).sum())

    def slopes(self, shift: np.ndarray | float) -> np.ndarray:
        """(E,) how fast each event's blurred loss falls with its margin."""
        return (self.weight * self.values(self.what - 1, shift, blurred=True)).sum(axis=1).clip(0)

    def chances(self) -> np.ndarray:
        return self.values(TAIL, 0.0, blurred=False)

    def fitting_margins(self, shift: np.ndarray | float) -> np.ndarray:
        """(E, J) the shifted margins, but none that is too wide to fit a law at."""
        outage = np.array([table.reach(_FAR_OUTAGE) for table in self.laws])[self.law, None]
        far = outage + _FAR_SIGMAS * np.maximum(self.std, self.blur[:, None])
        return np.minimum(self.margin + np.asarray(shift)[..., None], far)

    def equivalent_normals(self, shift: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """(E, J) the mean and deviation of the normal that has each law's tail and density."""
        at = dataclasses.replace(self, margin=self.fitting_margins(shift).clip(0))
        tail, height = (at.values(what, 0.0, True).clip(1e-200) for what in (TAIL, DENSITY))
        score = -special.ndtri(tail)
        std = density(score) / height
        return at.margin - score * std, std

    def simplified(self) -> Self:
        """Replace all laws by normals, which keep the blurred losses and their slopes."""
        mean, std = self.equivalent_normals(0.0)
        return dataclasses.replace(
            self, laws=[NO_OUTAGES], law=0 * self.law, margin=self.margin - mean, std=std
        )
