"""Shortages that each hang on one margin: a day of a record, or an hour of any day."""

import dataclasses
from typing import Self

import numpy as np

from jaxcap.planning._risk._adequacy import MET_WITHIN, Adequacy
from jaxcap.planning._risk._outages import SHORTFALL, TAIL


@dataclasses.dataclass(frozen=True, eq=False)
class Events:
    """E events that each lose, in a year, the sum over J terms of weight * `what`(margin).

    `what` is the TAIL or the SHORTFALL of the block's outages plus a normal error.
    """

    adequacy: Adequacy
    what: int
    block: np.ndarray  # (E,)
    margin: np.ndarray  # (E, J)
    std: np.ndarray  # (E, J)
    weight: np.ndarray  # (E, J)

    def within(self, blocks: range) -> Self:
        return self.take((blocks.start <= self.block) & (self.block < blocks.stop))

    def take(self, events: np.ndarray) -> Self:
        names = ("block", "margin", "std", "weight")
        return dataclasses.replace(self, **{name: getattr(self, name)[events] for name in names})

    def values(self, what: int, shift: np.ndarray | float, blurred: bool) -> np.ndarray:
        """Return `what` for each term, unweighted. `shift` is one number, or one for each event."""
        margin = self.margin + np.asarray(shift)[..., None]
        values, adequacy = np.empty(margin.shape), self.adequacy
        alike = adequacy.first_alike[self.block]
        for block in set(alike.tolist()):
            rows = alike == block
            std = self.std[rows].clip(adequacy.blur(block) if blurred else 0.0)
            met = margin[rows] + (std == 0) * (what != SHORTFALL) * MET_WITHIN * adequacy.peak_mw
            values[rows] = adequacy.tables[block].evaluate(what, met, std)
        return values

    def losses(self, shift: np.ndarray | float = 0.0, blurred: bool = False) -> np.ndarray:
        """(E, J)"""
        return self.weight * self.values(self.what, shift, blurred)

    def slopes(self, shift: np.ndarray | float) -> np.ndarray:
        """(E,) how fast each event's blurred loss falls with its margin."""
        return (self.weight * self.values(self.what - 1, shift, blurred=True)).sum(axis=1).clip(0)

    def chances(self) -> np.ndarray:
        return self.values(TAIL, 0.0, blurred=False)
