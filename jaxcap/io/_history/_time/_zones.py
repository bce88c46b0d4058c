"""Time zones from what users and files call them: names, abbreviations and offsets."""

import datetime as dt
import difflib
import re
import zoneinfo

import numpy as np
import pandas as pd

from jaxcap._errors import InputError

# A zone that keeps each clock, its standard offset in hours, and its winter and summer names.
_CLOCKS = [
    ("America/New_York", -5, "EST EDT EPT"),
    ("America/Chicago", -6, "CST CDT CPT"),
    ("America/Denver", -7, "MST MDT MPT"),
    ("America/Los_Angeles", -8, "PST PDT PPT"),
    ("America/Anchorage", -9, "AKST AKDT"),
    ("America/Halifax", -4, "AST ADT"),
    ("Europe/London", 0, "GMT BST"),
    ("Europe/Lisbon", 0, "WET WEST"),
    ("Europe/Brussels", 1, "CET CEST"),
    ("Europe/Berlin", 1, "MEZ MESZ"),
    ("Europe/Helsinki", 2, "EET EEST"),
    ("Europe/Moscow", 3, "MSK"),
    ("Asia/Singapore", 8, "SGT"),
    ("Australia/Perth", 8, "AWST"),
    ("Asia/Tokyo", 9, "JST"),
    ("Asia/Seoul", 9, "KST"),
    ("Australia/Adelaide", 9.5, "ACST ACDT"),
    ("Australia/Sydney", 10, "AEST AEDT"),
    ("Pacific/Auckland", 12, "NZST NZDT"),
    ("Pacific/Honolulu", -10, "HST"),
]
_OFFSETS = {"Z": 0, "UTC": 0} | {
    name: int(3600 * (hours + summer))
    for _, hours, names in _CLOCKS
    for summer, name in enumerate(names.split()[:2])
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", re.IGNORECASE)


def _written_offset(text: str) -> int | None:
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def named_zone(name: str | dt.tzinfo) -> dt.tzinfo:
    """Return the zone that a user names: America/Chicago, UTC or UTC+9."""
    if isinstance(name, dt.tzinfo):
        return name
    name = name.strip()
    offset = 0 if name.upper() == "UTC" else _written_offset(name)
    if offset is not None:
        return dt.timezone(dt.timedelta(seconds=offset))
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in sorted(zoneinfo.available_timezones())}
    if name.casefold() in known:
        return zoneinfo.ZoneInfo(known[name.casefold()])
    known |= {zone.rpartition("/")[2]: spelled for zone, spelled in known.items()}
    known |= {short.casefold(): zone for zone, _, names in _CLOCKS for short in names.split()}
    near = difflib.get_close_matches(name.casefold(), known, n=1)
    hint = f"Did you mean {known[near[0]]}?" if near else "Write one like Europe/Paris or UTC+9."
    raise InputError(f"{name!r} is not a time zone. {hint}")


def zone_in_header(name: str) -> dt.tzinfo | None:
    """Return the clock that a column's name states, as in 'Time (CET/CEST)' or 'utc_timestamp'."""
    if written := re.search(r"(?:UTC|GMT) ?[+-]\d[\d:]*", name, re.IGNORECASE):
        return named_zone(written[0])
    words = set(re.findall("[A-Z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).upper())) - {"WEST"}
    if words & {"UTC", "GMT"} and "BST" not in words:
        return dt.UTC
    zones = (zone for zone, _, names in _CLOCKS if words.intersection(names.split()))
    return next(map(zoneinfo.ZoneInfo, zones), None)


def names_winter_time(name: str) -> bool:
    """Say whether a column's name has EST or its like alone, which may or may not hold all year."""
    written = set(re.findall("[A-Z]+", name.upper()))
    pairs = (names.split() for _, _, names in _CLOCKS if "DT" in names)
    return any(winter in written and summer not in written for winter, summer, *_ in pairs)


def offsets_of(written: list[str], local: dt.tzinfo | None) -> np.ndarray | None:
    """Return the seconds ahead of UTC that each stamp states, or None unless all state one."""
    known: dict[str, float] = dict(_OFFSETS)
    if local is not None:
        # CST is also China's, and IST is India's, Ireland's and Israel's.
        moments = [dt.datetime(2020, month, 15, tzinfo=local) for month in (1, 7)]
        known |= {
            str(m.tzname()): (m.utcoffset() or dt.timedelta()).total_seconds() for m in moments
        }
    offsets = {text: known.get(text, _written_offset(text)) for text in set(written)}
    if None in offsets.values():
        return None
    return np.array([offsets[text] for text in written], dtype=np.int64)


def offsets_at(instants: np.ndarray, zone: dt.tzinfo | str) -> np.ndarray:
    """Return the seconds by which a zone's clock is ahead of UTC at some instants."""
    local = pd.to_datetime(instants, unit="s", utc=True).tz_convert(zone)
    return np.asarray(local.tz_localize(None).as_unit("s").asi8 - instants)


def zone_with_offsets(instants: np.ndarray, offsets: np.ndarray) -> dt.tzinfo:
    """Return a zone whose clock has these offsets at these instants, or UTC if none is known."""
    if offsets.min() == offsets.max():
        return dt.timezone(dt.timedelta(seconds=int(offsets[0])))
    for name, hours, _ in _CLOCKS:
        if 3600 * hours == offsets.min() and np.mean(offsets_at(instants, name) == offsets) > 0.99:
            return zoneinfo.ZoneInfo(name)
    return dt.UTC


def standard_offset(zone: dt.tzinfo, year: int) -> dt.timedelta:
    """Return how far the zone's winter clock is ahead of UTC."""
    return min(zone.utcoffset(dt.datetime(year, month, 15)) or dt.timedelta() for month in (1, 7))
