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


def existing_fleet(case: Case) -> Fleet:
    plants = case.plants
    stands = plants.in_service & ~plants.new[:, None]
    fleet = Fleet(*(np.where(stands, asset.size, 0.0) for asset in (plants.power, plants.energy)))
    if case.network is None:
        return fleet
    lines = case.network.lines
    return fleet._replace(
        line_mw=np.where(lines.in_service & ~lines.new[:, None], line_sizes(case), 0.0)
    )
