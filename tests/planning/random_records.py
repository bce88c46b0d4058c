"""Random synthetic systems with every kind of store: as a case, in PyPSA, and checked step by step.

Nothing here uses the product's model. Region 0 has the stores, and the others hang on it by lines.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcap

DAYS, STEPS, HOURS = 50, 8, 3.0
YEARS = DAYS / 365
FUEL_PRICE, CO2 = 30.0, 0.2  # for each MWh of heat


@dataclasses.dataclass
class System:
    weather: pd.DataFrame
    plants: pd.DataFrame
    storage: pd.DataFrame
    lines: pd.DataFrame
    water: dict  # MWh a day, by dam
    periods: pd.DataFrame

    @property
    def regions(self):
        return [name.split(".")[1] for name in self.weather if name.startswith("load_mw.")]


def draw(seed, regions=2, periods=1, capped=True):
    rng = np.random.default_rng(seed)

    def noise(memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=DAYS * STEPS))

    def about(value):
        return round(value * rng.uniform(0.6, 1.4), 4)

    hour, names = np.tile(np.arange(STEPS) + 0.5, DAYS) * HOURS, [f"R{r}" for r in range(regions)]
    day = 1 - 0.2 * np.cos(np.pi * (hour - 3) / 12)
    weather = {f"load_mw.{r}": (about(500) * day * (1 + 0.08 * noise(0.9))).round() for r in names}
    weather["wind"] = (1 / (1 + np.exp(0.5 - 1.6 * noise(0.96)))).round(2)
    weather["sun"] = (-np.cos(np.pi * hour / 12) / (1 + np.exp(-1 - noise(0.9)))).clip(0).round(2)
    weather["inflow_mw.lake"] = (about(60) * np.exp(0.7 * noise(0.98))).round()
    time = pd.date_range("2030-01-20", periods=DAYS * STEPS, freq="3h", name="time")

    def new(name, region, cost, **cells):
        return dict(plant=name, region=region, status="new", investment_cost=about(cost), **cells)

    def old(name, mw, **cells):
        return dict(plant=name, region="R0", status="existing", capacity_mw=mw, **cells)

    plants = [new(f"gas {r}", r, 60e3, fuels="gas", efficiency=about(0.45)) for r in names]
    plants += [
        new("wind", names[-1], 150e3, profile="wind"),
        new("solar", "R0", 110e3, profile="sun"),
        new("battery", "R0", 55e3, variable_cost=0.5),
        new("flow cell", "R0", 9e3),
        new("hydrogen", "R0", 70e3, variable_cost=2),
        old("lake", 150, variable_cost=1),
        old("pumped", 80),
        old("dam", 70, variable_cost=3),
    ]
    storage = [
        {"plant": "battery", "efficiency": 0.9, "duration_hours": 4, "standing_loss": about(1e-3)},
        {"plant": "flow cell", "efficiency": 0.7, "investment_cost_per_mwh": about(9000)},
        {"plant": "hydrogen", "efficiency": 0.4, "investment_cost_per_mwh": about(300)},
        {"plant": "lake", "energy_mwh": about(9000), "charge_mw": 0},
        {"plant": "pumped", "efficiency": 0.75, "energy_mwh": 900, "charge_mw": about(50)},
    ]
    storage[2] |= {"charge_investment_cost": about(50e3), "standing_loss": about(1e-4)}
    lines = [
        {"line": f"to {r}", "from": "R0", "to": r, "status": "new", "capacity_mw": None}
        | {"investment_cost": about(15e3), "loss": about(0.03), "variable_cost": 0.2}
        for r in names[1:]
    ]
    cap = about(200e3 * regions) if capped else np.nan
    years = [(2030 + 5 * k, 1 + 0.15 * k, cap / (1 + k)) for k in range(periods)]
    return System(
        pd.DataFrame(weather, time),
        pd.DataFrame(plants).set_index("plant").fillna({"variable_cost": 0, "investment_cost": 0}),
        pd.DataFrame(storage).set_index("plant").fillna({"efficiency": 1, "standing_loss": 0}),
        pd.DataFrame(lines).set_index("line"),
        {"dam": about(500)},
        pd.DataFrame(years, columns=["period", "load_scale", "co2_limit_t"]).set_index("period"),
    )


def as_case(system, folder, settings="reliability = 0", outages=None):
    (folder / "case.toml").write_text(f"format = 1\n{settings}\n")
    for name in "weather", "plants", "storage", "lines", "periods":
        getattr(system, name).to_csv(folder / f"{name}.csv")
    water = pd.Series(system.water, name="energy_mwh_per_day").rename_axis("plant")
    water.to_csv(folder / "hydro.csv")
    (folder / "fuels.csv").write_text(f"fuel,price_per_mwh,co2_t_per_mwh\ngas,{FUEL_PRICE},{CO2}")
    if outages:
        (folder / "outages.csv").write_text("plant,forced_outage_rate,unit_mw\n" + outages)
    return jaxcap.read_case(folder)


def cost_by_pypsa(system):
    """Return the least cost of a system of one period. Each store is a bus behind two links."""
    from tests.importing.networks import pypsa

    n, weather = pypsa.Network(), system.weather
    n.set_snapshots(weather.index)
    for use, weight in ("objective", 1 / YEARS), ("generators", 1 / YEARS), ("stores", 1):
        n.snapshot_weightings[use] = HOURS * weight

    def size(mw, cost, kind="p"):
        if np.isnan(mw):
            return {f"{kind}_nom_extendable": True, "capital_cost": np.nan_to_num(cost)}
        return {f"{kind}_nom": mw}

    for region in system.regions:
        n.add("Bus", region)
        n.add("Load", region, bus=region, p_set=weather[f"load_mw.{region}"])
    for name, plant in system.plants.iterrows():
        own = size(plant.capacity_mw, plant.investment_cost)
        if name not in system.storage.index:
            cost = plant.variable_cost + np.nan_to_num(FUEL_PRICE / plant.efficiency)
            share = weather.get(plant.profile, 1.0)
            n.add("Generator", name, bus=plant.region, marginal_cost=cost, p_max_pu=share, **own)
            continue
        store = system.storage.loc[name]
        n.add("Bus", name)
        held = size(store.energy_mwh, store.investment_cost_per_mwh, "e")
        n.add("Store", name, bus=name, e_cyclic=True, standing_loss=store.standing_loss, **held)
        n.add("Link", name, bus0=name, bus1=plant.region, marginal_cost=plant.variable_cost, **own)
        drawn = size(store.charge_mw, store.charge_investment_cost)
        ends = {"bus0": plant.region, "bus1": name}
        n.add("Link", f"{name} in", efficiency=store.efficiency, **ends, **drawn)
        if (inflow := weather.get(f"inflow_mw.{name}")) is not None:
            n.add("Generator", name, bus=name, p_nom=inflow.max(), p_max_pu=inflow / inflow.max())
    for name, line in system.lines.iterrows():
        both = {"efficiency": 1 - line.loss, "marginal_cost": line.variable_cost}
        ends = line["from"], line["to"]
        n.add(
            "Link", name, bus0=ends[0], bus1=ends[1], **both, **size(np.nan, line.investment_cost)
        )
        n.add("Link", f"{name} in", bus0=ends[1], bus1=ends[0], **both, **size(np.nan, 0))

    def the_rest(n, _):
        model, mw, output = n.model, n.model["Link-p_nom"], n.model["Generator-p"]
        shared = system.storage[["charge_mw", "charge_investment_cost"]].isna().all(axis=1)
        for name in [*shared.index[shared], *system.lines.index]:
            model.add_constraints(mw.loc[[name]].sum() - mw.loc[[f"{name} in"]].sum() == 0)
        for name, hours in system.storage["duration_hours"].dropna().items():
            model.add_constraints(model["Store-e_nom"].loc[name] - hours * mw.loc[name] == 0)
        for name, water in system.water.items():
            for day in np.split(weather.index.to_numpy(), DAYS):
                model.add_constraints(HOURS * output.loc[day, name].sum() <= water)
        burners = system.plants["efficiency"].dropna().items()
        co2 = sum(output.loc[:, [name]].sum() * (CO2 / share) for name, share in burners)
        if np.isfinite(cap := system.periods["co2_limit_t"].item()):
            model.add_constraints(HOURS / YEARS * co2 <= cap)

    status = n.optimize(extra_functionality=the_rest, log_to_console=False)
    assert status == ("ok", "optimal")
    return n.objective


def check_every_step(system, plan, running=None):
    """Assert that the plan's steps obey all physics and limits, and add up to its cost and CO2.

    `running` is the share of each plant that is left after its mean outage.
    """
    total, dust = 0, 1e-6 * system.weather.filter(like="load_mw").sum(axis=1).max()
    for k, (period, year) in enumerate(system.periods.iterrows()):
        steps = plan.hourly[plan.hourly["period"] == period].set_index(system.weather.index)
        fleet = plan.builds[plan.builds["period"] == period].set_index("plant")
        line_mw = plan.lines[plan.lines["period"] == period].set_index("line")["capacity_mw"]
        lack = {r: year.load_scale * system.weather[f"load_mw.{r}"] for r in system.regions}
        cost = (
            system.plants["investment_cost"] @ fleet["capacity_mw"]
            + system.lines["investment_cost"] @ line_mw
        )
        cost += (system.storage["investment_cost_per_mwh"] * fleet["capacity_mwh"]).sum()
        cost += (system.storage["charge_investment_cost"] * fleet["capacity_charge_mw"]).sum()
        heat = running_cost = 0
        for name, plant in system.plants.iterrows():
            mw, up = steps[f"output_mw.{name}"], (running or {}).get(name, 1)
            assert (
                mw <= up * fleet["capacity_mw"][name] * system.weather.get(plant.profile, 1) + dust
            ).all()
            assert (-mw <= up * fleet["capacity_charge_mw"][name] + dust).all()
            lack[plant.region] = lack[plant.region] - mw
            running_cost += plant.variable_cost * mw.clip(lower=0).sum()
            heat += np.nan_to_num(mw.sum() / plant.efficiency)
        for name, store in system.storage.iterrows():
            mw, level = steps[f"output_mw.{name}"], steps[f"stored_mwh.{name}"].to_numpy()
            assert level.min() >= 0
            assert level.max() <= fleet["capacity_mwh"][name] + dust
            gain = -mw * np.where(mw < 0, store.efficiency, 1)
            came = (level - np.roll(level, 1) * (1 - store.standing_loss) ** HOURS) / HOURS - gain
            assert came.min() >= -20 * dust
            assert (came <= system.weather.get(f"inflow_mw.{name}", 0) + dust).all()
        for name, water in system.water.items():
            assert HOURS * steps[f"output_mw.{name}"].resample("D").sum().max() <= water + 24 * dust
        for name, line in system.lines.iterrows():
            sent = steps[f"flow_mw.{name}"]
            assert abs(sent).max() <= line_mw[name] + dust
            lack[line["from"]] += sent * np.where(sent < 0, 1 - line.loss, 1)
            lack[line["to"]] -= sent * np.where(sent > 0, 1 - line.loss, 1)
            running_cost += line.variable_cost * abs(sent).sum()
        for region, mw in lack.items():
            np.testing.assert_allclose(steps[f"unserved_mw.{region}"], mw, atol=2 * dust)
        claimed, unserved = plan.yearly.iloc[k], sum(lack.values()).sum() * HOURS / YEARS
        assert unserved <= claimed["unserved_mwh"] * plan.case.constrained.any() + 8760 * dust
        co2 = CO2 * heat * HOURS / YEARS
        np.testing.assert_allclose(claimed["co2_t"], co2, rtol=1e-5, atol=1)
        assert not co2 > year.co2_limit_t * (1 + 1e-6)
        total += claimed["weight"] * (cost + (running_cost + FUEL_PRICE * heat) * HOURS / YEARS)
    np.testing.assert_allclose(plan.total_cost, total, rtol=1e-6)
