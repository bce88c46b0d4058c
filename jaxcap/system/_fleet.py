"""What stands of a case's plants and lines."""

from typing import NamedTuple

import numpy as np

from jaxcap.system._case import Case
from jaxcap.system._network import line_sizes


class Fleet(NamedTuple):
    """What stands."""

    capacity_mw: np.ndarray  # (P, K)
    capacity_mwh: np.ndarray  # (P, K)
    line_mw: np.ndarray = np.zeros((0, 0))  # (L, K)
    charge_mw: np.ndarray | None = None  # (P, K) read only where charging is sized apart

    def drawn_mw(self, case: Case) -> np.ndarray:
        """(P, K) the most that each store can draw."""
        plants = case.plants
        apart = self.capacity_mw if self.charge_mw is None else self.charge_mw
        shared = self.capacity_mw * plants.storage[:, None]
        return np.where(plants.charges_apart[:, None], apart, shared)


def existing_fleet(case: Case) -> Fleet:
    plants = case.plants
    stands = plants.in_service & ~plants.new[:, None]
    assets = plants.power, plants.energy, plants.charging
    mw, mwh, charge_mw = (np.where(stands, asset.size, 0.0) for asset in assets)
    line_mw = np.where(case.lines.in_service & ~case.lines.new[:, None], line_sizes(case), 0.0)
    return Fleet(mw, mwh, line_mw, charge_mw)
