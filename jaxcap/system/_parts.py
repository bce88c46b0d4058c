"""The parts of a case.

Shapes use P plants, M fuels, and the calendar's K periods, B blocks and N snapshots.
No limit is `inf`.
"""

import dataclasses

import numpy as np

POLICY_MEASURES = ("energy_share", "capacity_mw", "co2_t")
TEMPERATURE = "temperature_c"  # a column of a record; `temperature_c.REGION` is a region's own


def is_temperature(column: str) -> bool:
    return column.partition(".")[0] == TEMPERATURE


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Demand:
    """The load in each snapshot, and its normal error."""

    mean_mw: np.ndarray  # (N,)
    forecast_mw: np.ndarray  # (N,)
    std_mw: np.ndarray  # (N,)
    correlation: tuple[np.ndarray, ...]  # a matrix for each block


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Asset:
    """A size that stands or may be built: a plant's MW, or a store's MWh. All (P, K)."""

    size: np.ndarray  # what stands of an existing plant; the most that may stand of a new one
    max_build: np.ndarray
    investment_cost: np.ndarray  # a year, at the rate of the period of the build
    fixed_cost: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plants:
    names: tuple[str, ...]
    technologies: tuple[str, ...]  # groups plants in reports and sweeps
    new: np.ndarray  # (P,) bool
    variable: np.ndarray  # (P,) bool: follows a profile
    storage: np.ndarray  # (P,) bool
    power: Asset
    energy: Asset  # zero but for storage
    charging: Asset  # in MW drawn; zero but where it is sized apart
    charges_apart: np.ndarray  # (P,) bool; in any other store the rating serves both ways
    in_service: np.ndarray  # (P, K) bool
    lifetime_years: np.ndarray  # (P, K)
    burns: np.ndarray  # (P, M, K) bool
    heat_rate: np.ndarray  # (P, K) MJ/MWh
    variable_cost: np.ndarray  # (P, K)
    reserve_cost: np.ndarray  # (P, K)
    efficiency: np.ndarray  # (P, K) of a round trip
    standing_loss: np.ndarray  # (P, K) the share of a store's level that is lost in an hour
    # (P, K) bool: a store carries nothing from the record's end to its start
    starts_empty: np.ndarray
    duration_hours: np.ndarray  # (P, K) MWh for each MW built; NaN where they are built apart
    daily_mwh: np.ndarray  # (P, B)
    stress_mwh: np.ndarray  # (P, B)
    output_share: np.ndarray  # (P, N) of capacity, after outages, maintenance and profile
    firm_share: np.ndarray  # (P, N) of capacity that can be workable
    can_retire: np.ndarray  # (P, K) bool: less may stand than is there
    min_capacity_mw: np.ndarray  # (P, K)
    whole_mw: np.ndarray  # (P,) the unit in which it is built and retired; 0 for any amount
    has_outage_rate: np.ndarray | None = None  # (P, B) bool, which only notes read

    @property
    def limited(self) -> np.ndarray:
        """(P,) the stores, and the dams that have only so much water on a stress day."""
        return np.asarray(self.storage | np.isfinite(self.stress_mwh).any(axis=1))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fuels:
    names: tuple[str, ...]
    price_per_mj: np.ndarray  # (M, B)
    co2_t_per_mj: np.ndarray  # (M, B)
    limit_mj: np.ndarray  # (M, B)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Units:
    """How plants fail. All (P, B). The plants' shares already hold the mean of the outages."""

    size_mw: np.ndarray  # NaN where an outage only lowers capacity by its mean
    outage_rate: np.ndarray  # where it follows the temperature, the mean over the season's days
    repair_hours: np.ndarray  # NaN where outages are drawn afresh each day
    maintenance_share: np.ndarray | None = None  # None unless some plant with units has any
    assumed_size: np.ndarray | bool = False  # where the case gives none, and so it is typical
    assumed_rate: np.ndarray | bool = False  # where the case calls its figures assumed


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DailyOutages:
    """The forced outage rates of the C plants in which they follow the temperature."""

    plants: np.ndarray  # (C,)
    rate: np.ndarray  # (C, K, D)
    mean_rate: np.ndarray  # (C, B) which the plants' shares hold


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeatherRecord:
    """Load and R profiles on D whole days of T equal steps. It stands for D / 365 years."""

    dates: np.ndarray  # (D,) days since 1970, ascending
    season: np.ndarray  # (D,) a place in the calendar's seasons
    load_mw: np.ndarray  # (D, T)
    profiles: np.ndarray  # (R, D, T)
    plant_profile: np.ndarray  # (P, K) a place in `profiles`, or -1
    share: np.ndarray  # (P, B, T) of capacity, after mean outages and maintenance, before profile
    fed: np.ndarray  # (S,) the stores that have an inflow
    inflow_mw: np.ndarray  # (S, D, T)
    load_scale: np.ndarray  # (K,)
    load_error: np.ndarray  # (K,) a standard deviation, as a share of the load
    outages: DailyOutages | None = None

    @property
    def years(self) -> float:
        return len(self.dates) / 365

    @property
    def step_hours(self) -> float:
        return 24 / self.load_mw.shape[1]

    def shares(self, period: int, blocks: range, steps: np.ndarray) -> np.ndarray:
        """(P, n) the share of capacity that can give output in steps, counted from the first."""
        day, zone = np.divmod(steps, self.load_mw.shape[1])
        shares = self.share[:, blocks.start + self.season[day], zone]
        followed = self.plant_profile[:, period]
        shares[followed >= 0] *= self.profiles[:, day, zone][followed[followed >= 0]]
        if (outages := self.outages) is not None:
            usual = 1 - outages.mean_rate[:, blocks.start + self.season[day]]
            shares[outages.plants] *= (1 - outages.rate[:, period, day]) / usual.clip(1e-300)
        return shares

    def mean_day(self, values: np.ndarray) -> np.ndarray:
        """Average (..., D, T) values over each season's days, and lay the seasons end to end."""
        member = self.season == np.arange(self.season.max() + 1)[:, None]
        means = (member / member.sum(axis=1, keepdims=True)) @ values
        return np.asarray(means.reshape(*values.shape[:-2], len(member) * values.shape[-1]))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Lines:
    """L corridors. A size is what may be sent from the first end to the second."""

    names: tuple[str, ...]
    ends: np.ndarray  # (L, 2) the regions from and to
    new: np.ndarray  # (L,) bool
    power: Asset
    in_service: np.ndarray  # (L, K) bool
    lifetime_years: np.ndarray  # (L, K)
    loss: np.ndarray  # (L, K) the share of what is sent that does not arrive
    variable_cost: np.ndarray  # (L, K) for each MWh sent
    reverse_mw: np.ndarray  # (L, K) NaN where it is the size; for a new line otherwise 0
    outage_rate: np.ndarray  # (L, K)
    unit_mw: np.ndarray  # (L, K) inf for the whole line; NaN where it is never out by chance
    repair_hours: np.ndarray  # (L, K) NaN where outages are drawn afresh each day
    whole_mw: np.ndarray  # (L,) the unit in which it is built; 0 for any amount


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Policies:
    """G limits, each on a sum over some plants."""

    names: tuple[str, ...]
    measures: np.ndarray  # (G,) one of POLICY_MEASURES each
    regions: np.ndarray  # (G, regions, K) bool
    plants: np.ndarray  # (G, P, K) bool
    least: np.ndarray  # (G, K) -inf for none
    most: np.ndarray  # (G, K)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network:
    """Two or more regions. The case's own `demand` and record hold their sum."""

    regions: tuple[str, ...]
    plant_region: np.ndarray  # (P,)
    lines: Lines
    demand: Demand  # (regions, N); a block's correlations run region by region
    load_mw: np.ndarray | None = None  # (regions, D, T) of a record
