"""A Store behind links of its own, such as a hydrogen chain or a battery with its inverters.

It becomes one plant where that is exact. Otherwise its bus becomes a region without load, in which
the Store is a plant and the links are lines.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxcap.io._pypsa._assets import CHARGING, ENERGY, POWER, Candidate, Cells, size_of
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import alike
from jaxcap.io._pypsa._storage import level_cells, usable_mwh


class Chain(NamedTuple):
    """A link's size, limit and cost all count what it takes in, at its bus0."""

    charger: Component
    store: Component
    discharger: Component

    def plant(self, periods: Periods, cells: Cells) -> Candidate:
        charger, store, discharger = self
        inward, outward = charger.by_period("efficiency"), discharger.steady("efficiency")
        sizes = {
            POWER: size_of(discharger, periods, discharger.steady("p_max_pu") * outward),
            ENERGY: size_of(store, periods, usable_mwh(store) * outward),
            CHARGING: size_of(charger, periods, charger.steady("p_max_pu")),
        }
        if sizes[POWER].most == math.inf and not sizes[POWER].yearly_cost:
            store.findings.notes.append(
                f"{discharger} is free and unlimited, so the MW that are planned for {store.name} "
                "are arbitrary. Give it a cost or a maximum."
            )
        # With no standing loss all that is charged comes out, and can pay for its charging then.
        cost = charger.by_period("marginal_cost") / inward + discharger.by_period("marginal_cost")
        cells = cells | {"variable_cost": tuple((cost / outward * periods.running).tolist())}
        storage = {"efficiency": tuple((inward * outward).tolist())} | level_cells(store)
        return Candidate(store.name, discharger, sizes, {"plants": cells, "storage": storage})


def chain_at(bus: str, components: Sequence[Component], regions: Mapping[str, str]) -> Chain | None:
    """Return what touches a Store's bus, if one plant can stand for it."""
    own = [component for component in components if bus in component.buses]
    roles = [[c for c in own if c.static.get(port) == bus] for port in ("bus1", "bus", "bus0")]
    if list(map(len, roles)) != [1, 1, 1]:
        return None
    chain = Chain(*(role[0] for role in roles))
    start, end = regions.get(chain.charger["bus0"]), regions.get(chain.discharger["bus1"])
    one_place = start is not None and start == end
    return chain if one_place and _runs_as_one(chain) and _is_sized_as_one(chain) else None


def _runs_as_one(chain: Chain) -> bool:
    charger, store, discharger = chain
    inward, outward = charger.series("efficiency"), discharger.series("efficiency")
    return bool(
        all((part.active == store.active).all() for part in chain)
        and not any(link.series("p_min_pu").any() for link in (charger, discharger))
        and all(link.series("p_max_pu").mean() > 0 for link in (charger, discharger))
        and (store.series("e_max_pu") > store.series("e_min_pu")).all()
        and (inward > 0).all()
        and (outward > 0).all()
        and (inward * outward <= 1).all()
        and alike(outward, outward.max())
        and not (charger.series("marginal_cost").any() and store.series("standing_loss").any())
    )


def _is_sized_as_one(chain: Chain) -> bool:
    """Only a store's MW have a least size and units. A size that is given is a free limit."""
    charger, store, discharger = chain
    ranges = [part.size_range() for part in chain]
    if not discharger.size_range()[1]:
        return False
    if all(least == most < math.inf for least, most in ranges):
        return True
    # Charging with no limit and no cost would be read as sharing the plant's rating.
    if ranges[0][1] == math.inf and not (charger.extendable and charger.capital_cost > 0):
        return False
    return not any(p.extendable and (p.size_range()[0] or p.module) for p in (charger, store))
