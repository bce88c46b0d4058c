"""Random synthetic pathways with every kind of choice and policy, and one program that plans them.

Nothing here uses the product's model.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.signal import lfilter
from scipy.sparse import coo_array

from tests.planning.cases import make

DAYS, STEPS, HOURS, PERIODS = 21, 4, 6.0, (2030, 2035, 2040)
YEARLY = HOURS * 365 / DAYS
FUELS = {"coal": (9.0, 0.34), "gas": (25.0, 0.2), "biogas": (60.0, 0.0)}  # price and CO2 of a MWh
CURVE = [-10, 5, 30], np.array([4, 1, 2])  # degrees, and the factor on the rate


@dataclasses.dataclass
class Pathway:
    weather: pd.DataFrame
    plants: pd.DataFrame
    lines: pd.DataFrame
    policies: pd.DataFrame
    growth: np.ndarray
    whole: bool


@dataclasses.dataclass
class Future:
    """Factors, by period."""

    probability: float = 1.0
    demand: np.ndarray = (1, 1, 1)
    gas_price: np.ndarray = (1, 1, 1)
    wind_cost: np.ndarray = (1, 1, 1)


def draw_futures(seed, count=2):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 1, count)
    spreads = [[0.03, 0.1, 0.15], [0.3, 0.5, 0.5], [0.1, 0.4, 0.4]]
    return [
        Future(weight, *(1 + spreads * rng.uniform(-1, 1, (3, 3))).round(3))
        for weight in weights / weights.sum()
    ]


def mean_of(futures):
    factors = [dataclasses.astuple(future)[1:] for future in futures]
    return Future(1.0, *np.average(factors, 0, [future.probability for future in futures]))


def draw(seed, whole=False):
    rng = np.random.default_rng(seed)

    def noise(memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=DAYS * STEPS))

    def about(value):
        return round(value * rng.uniform(0.6, 1.4), 3)

    day, chill = np.tile([0.7, 0.9, 1, 0.85], DAYS), noise(0.9)
    weather = {f"load_mw.{r}": (about(600) * day * (1 + 0.08 * chill)).round() for r in "AB"}
    weather |= {f"temperature_c.{r}": (2 - 7 * chill + noise(0.5)).round(2) for r in "AB"}
    weather["wind"] = (1 / (1 + np.exp(0.5 - 1.6 * noise(0.8)))).round(2)
    columns = "plant region technology capacity_mw fixed_cost investment_cost fuels efficiency"
    plants = pd.DataFrame(
        [
            ("coal", "A", "coal", 650, about(70e3), 0, "coal", 0.38),
            ("old gas", "B", "gas", 430, about(45e3), 0, "gas", 0.3),
            ("pumped", "B", "storage", 120, about(25e3), 0, None, None),
            ("cycle", "A", "gas", None, about(25e3), about(60e3), "gas;biogas", 0.55),
            ("turbine", "B", "gas", None, about(20e3), about(25e3), "gas", 0.35),
            ("engine", "B", "biogas", None, 0, about(90e3), "biogas", 0.35),
            ("wind", "B", "wind", None, 0, about(150e3), None, None),
            ("battery", "A", "storage", None, about(8e3), about(40e3), None, None),
        ],
        columns=columns.split(),
    ).set_index("plant")
    plants["unit_mw"], plants["rate"] = (
        [200, 100, 60, 150, 50, 20, 100, 50],
        0.01 * rng.integers(1, 6, 8),
    )
    plants["can_retire"], plants["curved"] = plants.index != "wind", plants["fuels"].notna()
    plants["whole_units"] = whole & plants.index.isin(["coal", "pumped", "cycle"])
    plants["lifetime_years"] = plants.index.map({"battery": 10, "turbine": rng.choice([5, 30])})
    plants["min_capacity_mw"] = plants.index.map({"old gas": about(100), "battery": about(20)})
    lines = [
        ("tie", "A", "B", about(200), about(80), 0, 0.03, 0.05),
        ("cable", "B", "A", None, 0, about(12e3), 0.05, 0.02),
    ]
    columns = "line from to capacity_mw reverse_capacity_mw investment_cost loss forced_outage_rate"
    policies = [
        ("renewables", 2035, None, "wind", "energy_share", about(0.3), None),
        ("renewables", 2040, None, "wind;storage", "energy_share", about(0.45), None),
        ("local", None, "A", None, "energy_share", about(0.4), None),
        ("no more gas", None, "B", "gas", "capacity_mw", None, about(900)),
        ("stores", 2040, "A;B", "storage", "capacity_mw", about(200), None),
        ("clean A", 2035, "A", None, "co2_t", None, about(1.5e6)),
        ("clean A", 2040, "A", "coal;gas", "co2_t", None, about(4e5)),
    ]
    return Pathway(
        pd.DataFrame(weather, pd.date_range("2030", periods=len(day), freq="6h", name="time")),
        plants,
        pd.DataFrame(lines, columns=columns.split()).set_index("line"),
        pd.DataFrame(
            policies,
            columns=["policy", "period", "regions", "technologies", "measure", "min", "max"],
        ),
        rng.uniform(0.85, 1.25, 3).round(2),
        whole,
    )


def as_case(path, folder, settings="reliability = 0", units_fail=False, futures=()):
    plants, outages = path.plants, []
    for name, plant in plants.iterrows():
        unit = plant.unit_mw * (units_fail or plant.whole_units)
        points = zip(*CURVE, strict=True) if plant.curved else [(None, 1)]
        outages += [(name, degrees, plant.rate * factor, unit) for degrees, factor in points]
    frames = {
        "weather": path.weather,
        "plants": plants.drop(columns=["unit_mw", "rate", "curved"]).assign(
            status=np.where(plants["capacity_mw"].isna(), "new", "existing"),
            profile=np.where(plants.index == "wind", "wind", ""),
        ),
        "lines": path.lines.assign(status=["existing", "new"], unit_mw=None if units_fail else 0),
        "policies": path.policies.astype({"period": "Int64"}).set_index("policy"),
        "outages": pd.DataFrame(
            outages, columns=["plant", "temperature_c", "forced_outage_rate", "unit_mw"]
        ).set_index("plant"),
        "periods": pd.DataFrame({"load_scale": path.growth}, pd.Index(PERIODS, name="period")),
    }
    tables = {name: frame.to_csv() for name, frame in frames.items()}
    tables["fuels"] = "fuel,price_per_mwh,co2_t_per_mwh\n"
    tables["fuels"] += "".join(f"{fuel},{price},{co2}\n" for fuel, (price, co2) in FUELS.items())
    tables["storage"] = "plant,duration_hours,efficiency\npumped,12,0.8\nbattery,6,0.8"
    if futures:
        tables["futures"] = "future,probability,period,demand,fuel_price.gas,investment_cost.wind"
        for number, future in enumerate(futures):
            probability, *factors = dataclasses.astuple(future)
            for row in zip(PERIODS, *factors, strict=True):
                tables["futures"] += f"\nf{number},{probability}," + ",".join(map(str, row))
    return make(folder, tables, settings=f"format = 1\n{settings}")


def running_share(path, name):
    plant, share = path.plants.loc[name], path.weather.get(name, 1.0)
    if not plant.curved:
        return np.asarray(share * np.full(DAYS * STEPS, 1 - plant.rate))
    factor = np.interp(path.weather[f"temperature_c.{plant.region}"], *CURVE)
    return 1 - plant.rate * factor.reshape(DAYS, STEPS).max(axis=1).repeat(STEPS)


def counted(path, policy):
    """Return a policy's regions and plants."""
    regions = policy.regions.split(";") if pd.notna(policy.regions) else ["A", "B"]
    plants = path.plants[path.plants["region"].isin(regions)]
    if pd.notna(policy.technologies):
        plants = plants[plants["technology"].isin(policy.technologies.split(";"))]
    return regions, plants.index


class _Program:
    def __init__(self):
        self.costs, self.whole, self.entries, self.sides = [], [], [], []
        self.weight = 1.0  # of all costs from now on

    def new(self, count=1, cost=0.0, whole=False):
        self.costs += [cost * self.weight] * count
        self.whole += [whole] * count
        return np.arange(len(self.costs) - count, len(self.costs))

    def rows(self, terms, low=-np.inf, high=np.inf, count=1):
        """Add `count` rows. In a single row, an array of variables is summed."""
        rows = len(self.sides) + np.arange(count)
        self.entries += [np.broadcast_arrays(rows, x, factor) for x, factor in terms]
        self.sides += zip(np.broadcast_to(low, count), np.broadcast_to(high, count), strict=True)

    def solve(self):
        rows, columns, factors = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = coo_array((factors, (rows, columns)), (len(self.sides), len(self.costs)))
        limits = LinearConstraint(matrix, *np.transpose(self.sides))
        options = {"mip_rel_gap": 1e-6}
        found = milp(
            self.costs,
            integrality=self.whole,
            bounds=Bounds(0),
            constraints=limits,
            options=options,
        )
        return (found.fun, found.x) if found.success else (np.inf, None)


def _sizes(program, plant, cost_factors):
    """Return the variables of what stands in each period, and of what is built."""
    sizes, builds = [program.new(cost=5 * plant.fixed_cost) for _ in PERIODS], []
    life = np.nan_to_num(plant.lifetime_years, nan=99)
    for k, size in enumerate(sizes):
        program.rows([(size, 1)], low=np.nan_to_num(plant.min_capacity_mw))
        if np.isnan(plant.capacity_mw):
            years = min(life, 5 * (len(PERIODS) - k))
            builds.append(program.new(cost=years * plant.investment_cost * cost_factors[k]))
            alive = [(mw, -1) for j, mw in enumerate(builds) if 5 * (k - j) < life]
            program.rows([(size, 1), *alive], -np.inf if plant.can_retire else 0, 0)
            for mw in (builds[-1], size) if plant.whole_units else ():
                program.rows([(mw, 1), (program.new(whole=True), -plant.unit_mw)], 0, 0)
        else:
            program.rows([(size, 1)], high=plant.capacity_mw)
            if plant.whole_units:
                # Either whole units close, or the rest goes with the last of them.
                rest, kept, units = plant.capacity_mw % plant.unit_mw, *program.new(2, whole=True)
                program.rows([(size, 1), (kept, -rest), (units, -plant.unit_mw)], 0, 0)
                program.rows([(kept, 1)], high=1)
                program.rows([(units, 1), (kept, -99)], high=0)
        if k:
            program.rows([(size, 1), (sizes[k - 1], -1), *((mw, -1) for mw in builds[-1:])], high=0)
    return sizes, builds


def least_cost(path, futures=None, shared=0, fixed=None):
    """The choices of the first `shared` periods are alike in all futures, or else `fixed`."""
    return optimum(path, futures or [Future()], shared, fixed)[0]


def optimum(path, futures, shared, fixed=None):
    """Return the least expected cost, and the shared choices."""
    program, early = _Program(), []
    for future in futures:
        program.weight = future.probability
        choices = _add_future(program, path, future)
        early.append(np.array([mw for each in choices for mw in each[:shared]], int).ravel())
        program.rows([(early[-1], 1), (early[0], -1)], 0, 0, len(early[0]))
    if fixed is not None:
        program.rows([(early[0], 1)], fixed, fixed + 1e-6, len(fixed))
    cost, x = program.solve()
    return cost, None if x is None else x[early[0]]


def _add_future(program, path, future):
    count, sizes, builds = DAYS * STEPS, {}, {}
    for name, plant in path.plants.iterrows():
        factors = future.wind_cost if name == "wind" else (1, 1, 1)
        sizes[name], builds[name] = _sizes(program, plant, factors)
    tie, cable = path.lines.loc["tie"], path.lines.loc["cable"]
    cables = [program.new(cost=5 * (3 - k) * cable.investment_cost) for k in range(3)]
    for k, period in enumerate(PERIODS):
        given, emitted = {}, dict.fromkeys(sizes, ())
        for name, plant in path.plants.iterrows():
            if pd.notna(plant.fuels):
                fuels = FUELS | {"gas": np.multiply(FUELS["gas"], [future.gas_price[k], 1])}
                each = [np.divide(fuels[fuel], plant.efficiency) for fuel in plant.fuels.split(";")]
                flows = [program.new(count, 5 * YEARLY * price) for price, _ in each]
                given[name] = [(mw, 1) for mw in flows]
                emitted[name] = [(mw, co2) for mw, (_, co2) in zip(flows, each, strict=True)]
            elif name == "wind":
                given[name] = [(program.new(count), 1)]
            else:
                out, into, level = (program.new(count) for _ in range(3))
                given[name] = [(out, 1), (into, -1)]
                change = [(level, 1), (np.roll(level, 1), -1), (out, HOURS), (into, -0.8 * HOURS)]
                program.rows(change, 0, 0, count)
                hours = 12 if name == "pumped" else 6
                program.rows([(level, 1), (sizes[name][k], -hours)], high=0, count=count)
            used = [(mw, 1) for mw, _ in given[name]]
            program.rows([*used, (sizes[name][k], -running_share(path, name))], high=0, count=count)
        there, back, sent = (program.new(count) for _ in range(3))
        room = [(there, 1 / tie.capacity_mw), (back, 1 / tie.reverse_capacity_mw)]
        program.rows(room, high=1 - tie.forced_outage_rate, count=count)
        room = [(mw, cable.forced_outage_rate - 1) for mw in cables[: k + 1]]
        program.rows([(sent, 1), *room], high=0, count=count)
        imports = {
            "A": [(there, -1), (back, 1 - tie.loss), (sent, 1 - cable.loss)],
            "B": [(there, 1 - tie.loss), (back, -1), (sent, -1)],
        }
        scale = path.growth[k] * future.demand[k]
        load = {r: scale * path.weather[f"load_mw.{r}"].to_numpy() for r in "AB"}
        for r, terms in imports.items():
            own = [t for name in path.plants.index[path.plants.region == r] for t in given[name]]
            program.rows(own + terms, load[r], load[r], count)
        for policy in path.policies[path.policies.period.fillna(period) == period].itertuples():
            regions, names = counted(path, policy)
            terms, factor = {
                "energy_share": (given, 1 / sum(load[r].sum() for r in regions)),
                "capacity_mw": ({name: [(mw[k], 1)] for name, mw in sizes.items()}, 1),
                "co2_t": (emitted, YEARLY),
            }[policy.measure]
            low, high = (
                np.nan_to_num(policy.min, nan=-np.inf),
                np.nan_to_num(policy.max, nan=np.inf),
            )
            program.rows([t for name in names for t in terms[name]], low / factor, high / factor)
    return [*sizes.values(), *builds.values(), cables]


def check_limits(path, plan):
    """Assert that a plan's tables keep every limit but those on CO2, which they cannot show."""
    tables = plan.builds, plan.hourly, plan.limits
    for future in plan.case.calendar.futures:
        _check_limits(path, *(table[table["future"] == future] for table in tables))
    if not plan.case.calendar.futures:
        _check_limits(path, *tables)


def _check_limits(path, builds, hourly, limits):
    standing = builds.pivot(index="period", columns="plant", values="capacity_mw")
    built = builds.pivot(index="period", columns="plant", values="built_mw")
    assert ((standing.diff() - built).iloc[1:] <= 1e-3).all(axis=None)
    for name, plant in path.plants.iterrows():
        assert not (standing[name] < plant.min_capacity_mw - 1e-3).any()
        assert not (standing[name] > plant.capacity_mw + 1e-3).any()
        if plant.whole_units:
            counts = np.append(built[name], standing[name] - np.nan_to_num(plant.capacity_mw))
            counts = counts[counts != -plant.capacity_mw] / plant.unit_mw
            np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    for period, steps in hourly.groupby("period"):
        for name, mw in standing.loc[period].items():
            assert (abs(steps[f"output_mw.{name}"]) <= mw * running_share(path, name) + 1e-2).all()
        tie, flow = (
            path.lines.loc["tie"],
            steps["flow_mw.tie"] / (1 - path.lines.forced_outage_rate.tie),
        )
        assert flow.between(-tie.reverse_capacity_mw - 1e-2, tie.capacity_mw + 1e-2).all()
        assert (steps["flow_mw.cable"] >= 0).all()
        for policy in path.policies[path.policies.period.fillna(period) == period].itertuples():
            regions, names = counted(path, policy)
            used = standing.loc[period, names].sum()
            if policy.measure == "energy_share":
                used = steps["output_mw." + names].sum(axis=None)
                used /= steps[[f"load_mw.{r}" for r in regions]].sum(axis=None)
            if policy.measure != "co2_t":
                assert not used < policy.min * (1 - 1e-5)
                assert not used > policy.max * (1 + 1e-5)
    limits = limits.query("limit == 'co2_t_max'")
    assert (limits["used"] <= limits["value"] * (1 + 1e-5)).all()
