"""Seeded synthetic networks, each with every kind of thing that an import carries over."""

import numpy as np
import pandas as pd

from tests.importing.networks import CYCLIC_STORE, CYCLIC_UNIT, GROWS, pypsa, with_chain

BUSES = ["a", "b", "c"]
CAPACITY = "tech_capacity_expansion_limit"


def random_network(seed, modular=True):
    return _Builder(seed, modular).n


def random_scenarios(seed, modular=False):
    builder = _Builder(seed, modular, stochastic=True)
    builder.add_scenarios()
    return builder.n


class _Builder:
    def __init__(self, seed, modular, stochastic=False):
        self.rng, self.modular = np.random.default_rng(seed), modular
        self.between = self.rng.uniform
        n = self.n = pypsa.Network()
        count, hours = self.pick((12, 1), (6, 3), (5, 24), (10, 6), (8, 6), (9, 4))
        start = pd.Timestamp("2030-01-01") + pd.Timedelta(hours=hours * self.pick(0, 1))
        n.set_snapshots(pd.date_range(start, periods=count, freq=f"{hours}h"))
        self.years = self.pick((), (), (2030, 2040))
        if self.years:
            n.investment_periods = list(self.years)
            n.investment_period_weightings["years"] = 10
            n.investment_period_weightings["objective"] = [9.0, self.between(4, 9)]
        n.snapshot_weightings[["objective", "generators"]] = self.pick(8760, 5000) / count
        n.snapshot_weightings["stores"] = hours * self.pick(1, 1, 2.5)
        self.count = count
        for add in self.add_plants, self.add_stores, self.add_links:
            add()
        # PyPSA has no limits on capacity beside scenarios.
        year = self.pick(*self.years or [np.nan])
        if not stochastic:
            self.add_capacity_limits(year)
        self.add_output_limits(year)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def series(self, low, high):
        """The same in each period."""
        return np.resize(self.between(low, high, self.count), len(self.n.snapshots))

    def sized(self, typical, cost, size="p_nom", kinds="given free most least units"):
        """Return the inputs of a size that is given, or extendable within some range."""
        amount, kind = typical * self.between(0.5, 1.5), self.pick(*kinds.split())
        ranges = {
            "most": {"_max": amount},
            "least": {"_min": amount / 2, "_max": self.pick(np.inf, amount)},
            "units": {"_mod": amount / 3 * self.modular, "_min": self.pick(0, amount / 2)},
        }
        inputs = {"": amount} if kind == "given" else ranges.get(kind, {})
        inputs["_extendable"] = kind != "given"
        costs = {"capital_cost": cost * self.between(0.5, 1.5)}
        return {f"{size}{end}": value for end, value in inputs.items()} | costs

    def add_plants(self):
        n = self.n
        n.add("Carrier", ["gas", "wind", "oil"], co2_emissions=[0.2, 0, 0.27])
        growth = np.repeat([1, 1.3][: len(self.years) or 1], self.count)
        for bus in BUSES:
            n.add("Bus", bus)
            n.add("Load", bus, bus=bus, p_set=self.series(60, 200) * growth)
            oil = {"carrier": "oil", "marginal_cost": self.between(200, 400), "capital_cost": 3e4}
            n.add("Generator", f"oil {bus}", bus=bus, efficiency=0.35, **oil, **GROWS)
            gas = {"carrier": "gas", "marginal_cost": self.between(50, 90), "efficiency": 0.5}
            n.add("Generator", f"gas {bus}", bus=bus, **gas, **self.sized(70, 70_000))
            wind = {"bus": bus, "carrier": "wind", "p_max_pu": self.series(0, 1) ** 2}
            grows = self.sized(200, 90_000, kinds="free least units")
            n.add("Generator", f"wind {bus}", **wind, **grows)
            n.add("Generator", f"old wind {bus}", p_nom=self.between(10, 150), **wind)

    def add_stores(self):
        n = self.n
        for name, takes, inflow, kinds in [
            ("dam", 0, self.series(0, 25), "given most least units"),
            ("pumped", self.between(0.3, 1.4), self.pick(0, self.series(0, 9)), "given"),
            ("battery", 0.9, 0, "given free most least units"),
        ]:
            n.add(
                "StorageUnit",
                name,
                bus=self.pick(*BUSES),
                carrier=self.pick(name, "gas"),
                p_max_pu=0.9,
                p_min_pu=-takes,
                inflow=inflow,
                max_hours=self.pick(2, 6, 300) if name != "battery" else 4,
                efficiency_store=self.between(0.8, 1),
                efficiency_dispatch=self.between(0.8, 1),
                marginal_cost=self.pick(0, 2),
                standing_loss=self.pick(0, 0.004),
                **CYCLIC_UNIT,
                **self.sized(30, 30_000, kinds=kinds),
            )
        level = self.pick({"standing_loss": 0.01}, {"e_min_pu": 0.2, "marginal_cost": 3})
        tank = self.sized(60, 9000, "e_nom") | level | CYCLIC_STORE
        n.add("Store", "tank", bus=self.pick(*BUSES), e_max_pu=0.95, **tank)
        # The first is always one plant. The second often needs a region.
        for name, kinds in ("cells", "given free most"), ("cavern", "given free most least units"):
            leaks = self.pick(0, 0.002)
            charger, discharger = (
                {"efficiency": self.between(0.6, 1), "p_max_pu": self.pick(1, 0.8), "carrier": role}
                | {"marginal_cost": self.pick(0, 3)}
                for role in (f"{name} charger", "turbine")
            )
            charger["marginal_cost"] *= name == "cavern" or not leaks
            store = {"standing_loss": leaks, "carrier": name, "e_max_pu": self.pick(1, 0.9)}
            with_chain(
                n,
                name,
                self.pick(*BUSES),
                charger | self.sized(40, 12_000, kinds=kinds),
                store | self.sized(600, 200, "e_nom", kinds),
                discharger | self.sized(40, 12_000),
                carrier=self.pick("AC", "hydrogen"),
            )

    def add_links(self):
        n = self.n
        for start, end in "ab", "ba", "bc":
            running = {"efficiency": self.between(0.85, 1), "marginal_cost": self.pick(0, 2)}
            running |= {"p_max_pu": self.pick(1, 0.7), "build_year": self.pick(0, 0, 2040)}
            n.add("Link", start + end, bus0=start, bus1=end, **running, **self.sized(30, 15_000))
        limits = {"p_max_pu": self.pick(0, 0.4, 1), "p_min_pu": -self.between(0.2, 1.5)}
        n.add("Link", "uneven", bus0="c", bus1="a", p_nom=25, **limits)
        n.add("Line", "line", bus0="c", bus1="b", x=0.1, **self.sized(20, 25_000, "s_nom"))

    def limit(self, name, sense, constant, **more):
        self.n.add("GlobalConstraint", name, sense=sense, constant=constant, **more)

    def add_capacity_limits(self, year):
        n, limit = self.n, self.limit
        period = {"investment_period": self.pick(year, np.nan), "type": CAPACITY}
        limit("land", "<=", self.between(550, 800), carrier_attribute="wind", **period)
        sense = self.pick(">=", "==")
        limit("firm", sense, self.between(200, 260), carrier_attribute="oil", bus="a", **period)
        n.buses.loc["b", f"nom_min_oil{self.pick('', f'_{year}') * bool(self.years)}"] = 90.0
        if n.stores.at["cells", "e_nom_extendable"]:
            limit("salt", "<=", self.between(100, 500), carrier_attribute="cells", **period)

    def add_output_limits(self, year):
        n, limit = self.n, self.limit
        hours = n.snapshot_weightings["generators"].sum() / (len(self.years) or 1)
        hours *= 10 if self.years else 1
        period = {"investment_period": year}
        gas = {"type": "operational_limit", "carrier_attribute": "gas"}
        limit("supply", "<=", self.between(20, 120) * hours, **gas, **period)
        limit("co2", "<=", self.between(230, 400) * hours, **period)

    def by_period(self, low, high):
        """A factor for each snapshot, which is the same in all periods or has one for each."""
        periods = len(self.years) or 1
        factors = self.between(low, high, self.pick(1, periods))
        return np.resize(factors, periods).repeat(self.count)

    def add_scenarios(self):
        n, loads_differ = self.n, self.pick(True, True, False)
        if loads_differ:  # a limit on output would move with them
            n.remove("GlobalConstraint", "supply")
        weights = self.between(0.1, 1, self.pick(2, 3))
        n.set_scenarios(dict(zip(["wet", "dry", "cold"], weights / weights.sum(), strict=False)))
        for scenario in n.scenarios:
            if loads_differ:
                growth = self.by_period(0.8, 1.2)
                for bus in BUSES:
                    n.loads_t.p_set[scenario, bus] *= growth
            self.vary_running(scenario)
            for kind in "Generator", "StorageUnit", "Store", "Link", "Line":
                static = n.components[kind].static
                for name in static.loc[scenario].index:
                    factor = self.pick(1, 1, 1, self.between(0.3, 1.7))
                    static.loc[(scenario, name), "capital_cost"] *= factor
            n.generators.loc[(scenario, "gas a"), "p_nom_max"] *= self.between(1, 1.3)
            factor = self.pick(1, 10, self.between(0.6, 1.5))
            n.global_constraints.loc[(scenario, "co2"), "constant"] *= factor

    def vary_running(self, scenario):
        """Gas has one price, each oil plant its own, and some wind has a cost in some scenarios."""
        n, gas = self.n, self.by_period(-20, 30)
        static = n.generators.loc[scenario]
        for bus in BUSES:
            cost = static.at[f"gas {bus}", "marginal_cost"] + gas / 0.5
            n.generators_t.marginal_cost[scenario, f"gas {bus}"] = cost
            n.generators.loc[(scenario, f"oil {bus}"), "marginal_cost"] *= self.between(0.3, 1.5)
        n.generators.loc[(scenario, "old wind b"), "marginal_cost"] = self.pick(0, 60)
