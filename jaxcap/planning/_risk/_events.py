"""Shortages that each hang on one margin: of a set of regions, on a day or in a zone."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from jaxcap.adequacy import DENSITY, TAIL, OutageTable, density

# An outage table is a staircase. Slopes are taken after a normal blur of at least these shares of
# the largest unit, which fills the gaps between steps, and of the peak.
_BLUR_OF_UNIT, _BLUR_OF_PEAK = 0.25, 5e-4
# Far out, a law is fitted where it would begin to matter: past outages this rare and such an error.
_FAR_OUTAGE, _FAR_SIGMAS = 1e-7, 4.0
_TIMES = 2**21  # more than a case has days or snapshots
_SHARED = ("what", "peak_mw", "laws", "rates")  # by all events


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Events:
    """E events that each lose, in a year, the sum over J terms of weight * `what`(margin).

    `what` is the TAIL or the SHORTFALL of the event's outages plus a normal error. The first term
    is the tightest. A `shift` adds MW to the margins: one number for all, or one for each event.
    """

    what: int
    peak_mw: float  # of the whole system
    laws: Sequence[OutageTable]
    law: np.ndarray  # (E,) a place in `laws`
    block: np.ndarray  # (E,)
    when: np.ndarray  # (E,) its day of the record, or its snapshot
    regions: np.ndarray  # (E, R) bool
    state: np.ndarray  # (E,) of the lines around them, counted from 0
    running: np.ndarray  # (E, L) the share of each line in that state
    rates: np.ndarray  # (P, regimes) of the plants' outages
    regime: np.ndarray  # (E,)
    gain: np.ndarray  # (E,) the event's part of a firm MW that is spread over all regions
    margin: np.ndarray  # (E, J)
    std: np.ndarray  # (E, J)
    weight: np.ndarray  # (E, J)

    def __len__(self) -> int:
        return len(self.law)

    @property
    def bits(self) -> np.ndarray:
        """(E,) the regions, one bit for each."""
        return np.asarray(self.regions @ (1 << np.arange(self.regions.shape[1])))

    @property
    def keys(self) -> np.ndarray:
        """(E,) numbers that stay the same from one fleet to the next."""
        when = self.when + self.state * _TIMES
        return np.asarray((when << self.regions.shape[1]) + self.bits)

    def within(self, blocks: range) -> Self:
        return self.take((blocks.start <= self.block) & (self.block < blocks.stop))

    def take(self, events: np.ndarray) -> Self:
        names = [field.name for field in dataclasses.fields(self) if field.name not in _SHARED]
        return dataclasses.replace(self, **{name: getattr(self, name)[events] for name in names})

    @cached_property
    def blurred_std(self) -> np.ndarray:
        """(E, J)"""
        units = np.array([table.largest_unit for table in self.laws])[self.law]
        blur = np.maximum(_BLUR_OF_UNIT * units, _BLUR_OF_PEAK * self.peak_mw * self.gain)
        return np.maximum(self.std, blur[:, None])

    @property
    def deviation(self) -> np.ndarray:
        """(E,) of the outages and the error together."""
        outage = np.array([table.std for table in self.laws])[self.law]
        return np.hypot(self.blurred_std[:, 0], outage)

    @cached_property
    def _by_law(self) -> list[tuple[OutageTable, np.ndarray]]:
        order = np.argsort(self.law, kind="stable")
        places, firsts = np.unique(self.law[order], return_index=True)
        rows = np.split(order, firsts[1:])
        return [(self.laws[place], own) for place, own in zip(places, rows, strict=False)]

    def values(self, what: int, shift: np.ndarray | float) -> np.ndarray:
        """(E, J) `what` of the blurred law, unweighted."""
        margin = self.margin + np.asarray(shift)[..., None]
        values = np.empty(margin.shape)
        for table, rows in self._by_law:
            values[rows] = table.evaluate(what, margin[rows], self.blurred_std[rows], roughly=True)
        return values

    def loss(self, firm_mw: float) -> float:
        return float((self.weight * self.values(self.what, firm_mw * self.gain)).sum())

    def slopes(self, shift: np.ndarray | float) -> np.ndarray:
        """(E,) how fast each event's loss falls with its margin."""
        return (self.weight * self.values(self.what - 1, shift)).sum(axis=1).clip(0)

    def near(self, shift: np.ndarray | float) -> np.ndarray:
        """(E,) the shift, but none that leaves a margin too wide to fit a law at."""
        outage = np.array([table.reach(_FAR_OUTAGE) for table in self.laws])[self.law]
        return np.minimum(shift, outage + _FAR_SIGMAS * self.blurred_std[:, 0] - self.margin[:, 0])

    def equivalent_normals(self, shift: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """(E,) the mean and deviation of the normal that has each law's tail and density."""
        margin = (self.margin[:, 0] + self.near(shift)).clip(0)
        at = dataclasses.replace(self, margin=margin[:, None], std=self.std[:, :1])
        tail, height = (at.values(what, 0.0)[:, 0].clip(1e-200) for what in (TAIL, DENSITY))
        score = -special.ndtri(tail)
        std = density(score) / height
        return margin - score * std, std
