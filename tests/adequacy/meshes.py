"""Random synthetic systems with all features at once, and linear programs that judge them."""

import dataclasses
import io

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.optimize import linprog

from tests.adequacy.records import weather
from tests.planning.cases import make


@dataclasses.dataclass
class Mesh:
    load: np.ndarray  # day, step, region
    wind: np.ndarray  # day, step
    plants: pd.DataFrame
    lines: pd.DataFrame

    @property
    def hours(self):
        return 24 / self.load.shape[1]

    def lack(self, running=None):
        """(day, step, region) the load less what the plants without a limit on energy give."""
        lack = self.load.copy()
        running = self.plants.capacity_mw if running is None else running
        for plant, mw in zip(self.plants.itertuples(), running, strict=True):
            if plant.kind in ("gas", "wind"):
                lack[..., plant.at] -= mw * (self.wind if plant.kind == "wind" else 1)
        return lack


def mesh(seed, regions, stores=0, dams=0, days=20, steps=4, margin=1.0):
    """Return regions in a ring with a chord, whose lines all lose a different share."""
    rng = np.random.default_rng(seed)
    spells = np.repeat(rng.uniform(0.8, 1.1, (days, 1, 1)), steps, axis=1)
    load = rng.uniform(100, 300, regions) * spells * rng.uniform(0.6, 1.15, (days, steps, regions))
    rows = [
        ("gas", r, margin * load[..., r].mean() * rng.uniform(0.8, 1.3)) for r in range(regions)
    ]
    sizes = {"wind": 1, "store": stores, "dam": dams}
    rows += [
        (k, rng.integers(regions), rng.uniform(20, 70)) for k, n in sizes.items() for _ in range(n)
    ]
    plants = pd.DataFrame(rows, columns=["kind", "at", "capacity_mw"]).round(1)
    plants["plant"] = plants.kind + plants.index.astype(str)
    plants["mwh"] = (plants.capacity_mw * rng.uniform(3, 20, len(plants))).round()
    plants["efficiency"] = rng.uniform(0.6, 0.95, len(plants)).round(2)
    ends = [(r, (r + 1) % regions) for r in range(regions * (regions > 1))]
    lines = pd.DataFrame(ends + [(0, 2)] * (regions > 3), columns=["a", "b"])
    lines["capacity_mw"] = rng.uniform(15, 70, len(lines)).round()
    lines["loss"] = rng.uniform(0, 0.2, len(lines)).round(3)
    return Mesh(load.round(1), rng.beta(1, 1.5, (days, steps)).round(2), plants, lines)


def case_of(system, folder, target="loss_of_load_days = 1", **tables):
    plants, lines, many = system.plants, system.lines, system.load.shape[2] > 1
    loads = {f"load_mw.R{r}": load for r, load in enumerate(np.moveaxis(system.load, 2, 0))}
    record = weather(system.load[..., 0], wind=system.wind, **(loads if many else {}))
    if many:
        record = pd.read_csv(io.StringIO(record)).drop(columns="load_mw").to_csv(index=False)
    stores, dams = (plants[plants.kind == kind] for kind in ("store", "dam"))
    frames = {
        "plants": plants[["plant", "capacity_mw"]].assign(
            status="existing",
            region="R" + plants["at"].astype(str),
            profile=np.where(plants.kind == "wind", "wind", ""),
        ),
        "storage": stores[["plant", "efficiency"]].assign(energy_mwh=stores.mwh),
        "hydro": dams[["plant"]].assign(energy_mwh_per_day=dams.mwh),
        "lines": lines[["capacity_mw", "loss"]].assign(
            line=lines.index,
            status="existing",
            to="R" + lines.b.astype(str),
            **{"from": "R" + lines.a.astype(str)},
        ),
    }
    texts = {name: frame.to_csv(index=False) for name, frame in frames.items() if len(frame)}
    settings = f"format = 1\n{target}"
    return make(folder, texts | {"weather": record}, settings=settings, **tables)


def arrivals(lines, regions):
    """(regions, 2 lines) what a MW that is sent forward, or backward, adds to each region."""
    start, end = (np.eye(regions)[:, lines[name].to_numpy(int)] for name in "ab")
    keeps = 1 - lines.loss.to_numpy()
    return np.hstack([end * keeps - start, start * keeps - end])


def least_unserved(lack, lines, most=None):
    """Return the least MW that one step leaves unserved. `most` may be sent forward, and back."""
    gains = np.hstack([arrivals(lines, len(lack)), np.eye(len(lack))])
    most = np.tile(lines.capacity_mw, 2) if most is None else most
    bounds = [(0, mw) for mw in most] + [(0, None)] * len(lack)
    return linprog(np.arange(len(bounds)) >= 2 * len(lines), -gains, -lack, bounds=bounds).fun


def with_foresight(system):
    """Return the least MWh that the whole circle of days leaves unserved, with nothing failing."""
    (days, steps, regions), lines = system.load.shape, system.lines
    held = system.plants[system.plants.kind.isin(["store", "dam"])]
    store, at, own = (
        (held.kind == "store").to_numpy(),
        np.eye(regions)[:, held["at"]],
        np.eye(len(held)),
    )
    # Each step has flows, unserved load, and what each plant gives, draws and then holds.
    none = np.zeros((len(held), 2 * len(lines) + regions))
    balance = np.hstack([arrivals(lines, regions), np.eye(regions), at, -at, 0 * at])
    change = np.hstack(
        [none, system.hours * own, -system.hours * own * held.efficiency.to_numpy(), own]
    )
    before, given = (
        np.hstack([none, 0 * own, 0 * own, -own]),
        np.hstack([none, own, 0 * own, 0 * own]),
    )
    each, kron = np.eye(days * steps), scipy.sparse.kron
    levels = kron(each, change[store]) + kron(np.roll(each, 1, axis=0), before[store])
    water = kron(np.kron(np.eye(days), np.ones(steps)), system.hours * given[~store])
    most = np.r_[
        np.tile(lines.capacity_mw, 2),
        [np.inf] * regions,
        held.capacity_mw,
        held.capacity_mw * store,
        held.mwh,
    ]
    cost = np.r_[np.zeros(2 * len(lines)), np.ones(regions), np.zeros(3 * len(held))]
    found = linprog(
        np.tile(cost, len(each)) * system.hours,
        scipy.sparse.vstack([-kron(each, balance), water, levels]),
        np.r_[-system.lack().ravel(), np.tile(held.mwh[~store], days), np.zeros(levels.shape[0])],
        bounds=np.column_stack([np.zeros(len(most) * len(each)), np.tile(most, len(each))]),
    )
    assert found.success
    return found.fun


def everything(seed, folder, regions, repair_hours=""):
    """Return a case with stores, dams, seasons, periods, maintenance and errors of load."""
    rng = np.random.default_rng([seed, 1])
    system = mesh(seed, regions, *rng.integers(1, 3, 2), days=60, margin=rng.uniform(1.3, 1.9))
    outages = ["plant,season,forced_outage_rate,maintenance_share,unit_mw,repair_hours"]
    for plant in system.plants.itertuples():
        unit = round(plant.capacity_mw / rng.uniform(1, 6), 1)
        for season in "", "February":
            rate, share = rng.choice([0.01, 0.05, 0.1]), rng.choice([0, 0, 0.15])
            outages.append(f"{plant.plant},{season},{rate},{share},{unit},{repair_hours}")
    return case_of(
        system,
        folder,
        outages="\n".join(outages),
        availability="plant,season,zone,availability\ngas0,January,12:00,0.8",
        periods=f"period,load_scale,load_error\n2030,1,{rng.choice([0, 0.04])}\n2035,1.1,0.02",
    )
