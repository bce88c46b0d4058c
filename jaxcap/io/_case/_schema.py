"""Case format 1: its tables, their columns, and the size of the largest case."""

import dataclasses
import math
from typing import NamedTuple

FORMAT = 1

MAX_ZONES = 96  # in one season
MAX_PLANTS = 2_000
MAX_LINES = 200
MAX_FUELS = 50
MAX_POLICIES = 200
MAX_PERIODS = 50
MAX_FUTURES = 50
MAX_FUTURE_PERIODS = 150  # futures times periods
MAX_BLOCKS = 2_000  # periods times seasons, in all futures
MAX_PLANT_ZONES = 2_000_000  # plants and lines times the zones of all blocks
MAX_UNITS = 100_000  # in one existing plant
MAX_STEPS = 2_000_000  # of a record
MAX_SCHEDULED = 30  # stores and energy-limited plants, with a weather record

_HUGE = 1e30


@dataclasses.dataclass(frozen=True)
class Number:
    """The values that a column takes. Without a default, a blank cell is a fault."""

    default: float | None = None
    low: float = 0.0
    high: float = _HUGE
    above: bool = False  # `low` itself is not allowed
    whole: bool = False
    percent: bool = False  # may be written with %, as any share may

    @property
    def range(self) -> str:
        whole = "a whole number " if self.whole else ""
        if self.high < _HUGE:
            start = f"above {self.low:g} and at most" if self.above else f"from {self.low:g} to"
            return f"{whole}{start} {self.high:g}"
        if self.low == -_HUGE:
            return f"smaller in size than {_HUGE:g}"
        start = f"above {self.low:g}" if self.above else f"{self.low:g} or more"
        return f"{start}, and below {_HUGE:g}"


class Schema(NamedTuple):
    """A table's columns. `keys` may be blank or absent, and then the row holds for all."""

    labels: tuple[str, ...]  # say what a row is about, and are never blank
    keys: tuple[str, ...]
    numbers: dict[str, Number]
    texts: tuple[str, ...] = ()
    must_have: tuple[str, ...] = ()  # needed in the header, though a cell may be blank
    along: str | None = None  # rows that differ only in this number are the points of one curve
    complete: bool = False  # whatever has a row needs one for all times
    open: bool = False  # the user names further columns

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.labels, *self.keys, *self.texts, *self.numbers, "notes")

    @property
    def required(self) -> tuple[str, ...]:
        numbers = (name for name, number in self.numbers.items() if number.default is None)
        return (*self.labels, *self.must_have, *numbers)


YEAR = Number(math.nan, high=9999, whole=True)
_AMOUNT = Number()
_OPTIONAL = Number(math.nan)
_LIMIT = Number(math.inf)
_COST = Number(0.0)
_SIGNED = Number(0.0, low=-_HUGE)
_SHARE = Number(0.0, high=1)
_DURATION = Number(math.nan, above=True)
CELSIUS = Number(math.nan, low=-90, high=70)
_BY_SNAPSHOT = ("period", "season", "zone")
# What plants and lines cost to own, and when they stand.
_OWNED = {
    "fixed_cost": _COST,
    "investment_cost": _COST,
    "lifetime_years": Number(math.inf, above=True),
    "overnight_cost": _COST,
    "interest_rate": Number(math.nan, high=1),
    "max_build_mw": _LIMIT,
    "first_year": YEAR,
    "retirement_year": YEAR,
}

FUTURES = "futures"
SCHEMAS = {
    "demand": Schema(
        ("season", "zone"),
        ("period", "region"),
        {
            "hours": Number(high=8784, above=True),
            "mean_mw": _AMOUNT,
            "std_mw": _AMOUNT,
            "forecast_mw": _OPTIONAL,
        },
    ),
    "plants": Schema(
        ("plant",),
        ("period",),
        {
            "capacity_mw": _LIMIT,
            "min_capacity_mw": Number(0.0),
            "heat_rate_mj_per_mwh": _OPTIONAL,
            "variable_cost": _SIGNED,
            "reserve_cost": _COST,
            **_OWNED,
        },
        texts=("status", "fuels", "technology", "profile", "region", "can_retire", "whole_units"),
        must_have=("status", "capacity_mw"),
        complete=True,
    ),
    "lines": Schema(
        ("line",),
        ("period",),
        {
            "capacity_mw": _LIMIT,
            "reverse_capacity_mw": _OPTIONAL,
            "loss": _SHARE,
            "variable_cost": _COST,
            "forced_outage_rate": _SHARE,
            "unit_mw": _OPTIONAL,
            "repair_hours": _DURATION,
            **_OWNED,
        },
        texts=("from", "to", "status", "whole_units"),
        must_have=("from", "to", "status", "capacity_mw"),
        complete=True,
    ),
    "fuels": Schema(
        ("fuel",),
        ("period", "season"),
        {"price_per_mj": _SIGNED, "co2_t_per_mj": _SIGNED, "limit_mj": _LIMIT},
        must_have=("price_per_mj",),
        complete=True,
    ),
    "seasons": Schema(
        ("season",),
        ("period",),
        {"days": Number(math.nan, high=366, above=True), "reliability": Number(math.nan, high=1)},
    ),
    "periods": Schema(
        (),
        ("period",),
        {
            "years": Number(math.nan, low=1, high=1000, whole=True),
            "co2_limit_t": Number(math.inf, low=-_HUGE),
            "co2_price": _COST,
            "load_scale": Number(1.0, above=True),
            "load_error": _SHARE,
        },
        must_have=("period",),
    ),
    "availability": Schema(
        ("plant",), _BY_SNAPSHOT, {"availability": Number(1.0, high=1)}, must_have=("availability",)
    ),
    "correlation": Schema(
        ("zone_a", "zone_b", "region_a", "region_b"),
        ("period", "season"),
        {"correlation": Number(low=-1, high=1)},
    ),
    "outages": Schema(
        ("plant",),
        ("period", "season"),
        {
            "forced_outage_rate": _SHARE,
            "maintenance_share": _SHARE,
            "unit_mw": _OPTIONAL,
            "repair_hours": _DURATION,
            "temperature_c": CELSIUS,
        },
        along="temperature_c",
    ),
    "policies": Schema(
        ("policy",),
        ("period",),
        dict.fromkeys(("min", "max"), Number(math.nan, low=-_HUGE, percent=True)),
        texts=("regions", "technologies", "measure"),
        must_have=("measure",),
    ),
    "profiles": Schema(
        ("plant",), _BY_SNAPSHOT, {"profile": Number(high=1), "firm_share": _SHARE}, complete=True
    ),
    "hydro": Schema(
        ("plant",),
        ("period", "season"),
        {"energy_mwh_per_day": _LIMIT, "stress_mwh_per_day": _OPTIONAL},
        must_have=("energy_mwh_per_day",),
    ),
    "storage": Schema(
        ("plant",),
        ("period",),
        {
            "energy_mwh": _LIMIT,
            "duration_hours": _DURATION,
            "efficiency": Number(1.0, high=1, above=True),
            "fixed_cost_per_mwh": _COST,
            "investment_cost_per_mwh": _COST,
            "overnight_cost_per_mwh": _COST,
            "standing_loss": Number(0.0, high=0.99),
            "charge_mw": _OPTIONAL,
            "charge_fixed_cost": _COST,
            "charge_investment_cost": _COST,
            "charge_overnight_cost": _COST,
        },
        texts=("starts_empty",),
        complete=True,
    ),
    FUTURES: Schema(
        ("future",),
        ("period",),
        {"probability": Number(math.nan, low=1e-4, high=1)},
        must_have=("probability",),
        open=True,
    ),
}

# The record has no schema, as the user names its profiles.
WEATHER, WEATHER_COLUMNS = "weather", ("time", "load_mw")
INFLOW = "inflow_mw"
ASSUMED = "assumed"  # how the notes of outages.csv start where a row is only typical
REPLACED_BY_WEATHER = ("demand", "profiles", "correlation")
