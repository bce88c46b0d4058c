"""The words and units by which publishers, in their languages, name a history's columns."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from jaxcap.io._tables._read import key


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return the key of a name with camel case split and Latin accents removed."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    bare = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", spaced))
    return key(bare)


class Words:
    """A test for names that hold one of some whole words, or one of some parts of a word."""

    def __init__(self, words: str, parts: str = "") -> None:
        patterns = [rf"(?<![^_\d]){word}(?![^_\d])" for word in words.split()] + parts.split()
        self._pattern = re.compile("|".join(patterns))

    def __call__(self, name: str) -> bool:
        return bool(self._pattern.search(fold(name)))


DEMAND = Words(
    "last carga charge carico nd tsd indo itsdo ail yuk demd",
    "demand (?<!up)(?<!down)load consum consom verbrauch verbruik forbru kulutus netzlast "
    "gesamtlast fabbisogno belasting zapotrzebowanie obciaz zatizeni spotreba tuketim terheles "
    "потреблен нагрузк спожив 需要 使用量 负荷 負荷 負載 用电 수요 부하",
)
ACTUAL = Words(
    "real reel reelle ist d",
    "actual observed measured metered outturn realis realiz rzeczywist gemessen gerceklesen факт "
    "実績 实际 實際 실적",
)
PREDICTED = Words(
    "fcst mtlf stlf",
    "forecast predict prevision previs prevue? progno ennuste voorspel vorhersage tahmin "
    "прогноз 予測 予想 预测 預測 예측",
)
_FORECAST_CODES = Words("df fc", "day_?ahead")
_DAY_AHEAD_CODE = re.compile(r"(?<![A-Za-z])DAM?(?![a-z]{2}|[A-Z](?![a-z]))|(?i:^dam?[_ ]|_dam?$)")
DAY_AHEAD = Words("da dam [jd]_1", "day_?ahead vortag veille 前日 翌日 日前")
_TRADED = Words("bids? offers? demd market", "cleared clearing virtual award casad 約定 入札")
_BID_FOR = Words("", "demand")
# Named after load, but only a part of it, or what was not served.
_NOT_DEMAND = Words(
    "dsr dsm mlr ens lost bids? offers? aux factors?",
    "(?<![a-z])shed loadshed reduction curtail unserved not_(served|supplied) unmet loss_of "
    "interrupt response flexib cleared virtual dispatchable auxiliar charging abwurf abschalt "
    "delest effacement deslastre distacc no_suministr corte_de 抑制",
)
_QUALIFIER = re.compile(
    r"(?<=[^\W_])[\W_]+(incl|excl|inkl|exkl|with|net of|less|plus|before|after|ohne|hors).*", re.I
)
IDENTIFIER = Words("id ids no nr num number index idx code key row unnamed ptid", "[a-z]{3}id$")
NOT_POWER = Words(
    "rrp l?b?mp mcp costs? hz hdd cdd deg[cf]? t2m rh ghi dni pct eur usd gbp kv mvar rain",
    "price preis prix precio prezzo pris kosten temperat (?<!con)temp(?![a-z]{2}|s|o) humid co2 "
    "percent bulb dew_?p speed irradia pressure cloud precip frequen voltage celsius fahrenheit "
    "気温 温度 기온 率",
)
_OTHER_POWER = Words(
    "pv net_?gen ng ti gas gaz coal oil fioul wind p[19]0 peak loss(es)?",
    "solar solaire eolien hydr nucle charbon thermal biomass generat erzeug produ pump pomp "
    "interchange export import flow(?!er) capacity residual programad error reserve "
    "供給 공급 최대 最大 太陽 風力 火力 水力 原子力 発電",
)
TOTAL = Words("totals?e? sum summe system all", "gesamt 合計 总计 합계 итог")
SUMMARY = Words(
    "(sub)?totals? sum summe mean average avg min(imum)? max(imum)? peak", "gesamt mittel 合計 平均"
)


def is_forecast(name: str) -> bool:
    """Say whether a column tells of the future, be it a forecast or a market's result."""
    return PREDICTED(name) or _FORECAST_CODES(name) or bool(_DAY_AHEAD_CODE.search(name))


def is_traded(name: str) -> bool:
    """Say whether a column for the day ahead holds what was bid for, which is no forecast."""
    ahead = DAY_AHEAD(name) and (_BID_FOR(name) or bool(_DAY_AHEAD_CODE.search(name)))
    return not PREDICTED(name) and (_TRADED(name) or ahead)


def is_not_demand(name: str) -> bool:
    """Say whether a column is never the load, though it may be named after it."""
    return _NOT_DEMAND(_QUALIFIER.sub("", name))


def is_not_power(name: str) -> bool:
    return NOT_POWER(name) or bool(re.search(r"[°℃℉%$€£]|/ ?[kM]Wh|m/s", name))


def is_other_series(name: str) -> bool:
    return _OTHER_POWER(name) or is_not_power(name) or is_not_demand(name)


def names_load(name: str) -> bool:
    return DEMAND(name) or ACTUAL(name) or is_forecast(name)


def names_power(name: str) -> bool:
    return names_load(name) or unit_of(name) is not None


def place_in(name: str) -> list[str]:
    """Return the words of a column's name that do not say load, forecast or a unit."""
    bare = re.sub(r"(?i)day[ _-]?ahead", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    parts = re.findall(r"[^\s_()\[\]|,:]+", bare)
    return [
        part
        for part in parts
        if key(part) not in ("", "value", "in") and not (unit_of(part) or _is_load_word(part))
    ]


def _is_load_word(word: str) -> bool:
    # Two or three capitals may as well be a state, such as ND.
    return names_load(word) and not (word.isupper() and len(word) < 4 and word != "DA")


def is_universal(name: str) -> bool:
    return bool(re.search(r"(utc|gmt)(?! ?[+-]\d)", name, re.IGNORECASE))


def says_hour_ending(titles: Iterable[str]) -> bool:
    return any("hour ending" in title.casefold() for title in titles)


TIME = Words(
    "ts dt ds time date hour hr he period interval mtu utc gmt heures? hora ora uur tid tunti aika "
    "zeit data dia fecha saat czas cas sp",
    "timestamp datetime epoch datum stunde uhrzeit period godz tarih дата час время 日時 時刻 時間 "
    "年月日 コマ 时间 时刻 日期 시간 일시",
)
NOT_THE_INTERVAL = Words("", "publish creat updat modif issue download generated printed 更新")
ENDING = Words("he end ends ending bis fin fine hasta till until", "hour_?end interval_?end 終了")
STARTING = Words("hb start begin beginning von from debut inicio desde", "starttime 開始")
YEAR = Words("year yr yyyy jahr annee ano anno jaar ar vuosi rok год 年 년")
MONTH = Words("month mo mm monat mois mes mese maand manad kuukausi miesiac месяц 月 월")
DAY = Words("day dy dd tag jour dia giorno dag paiva dzien день 日 일")
HOUR = Words(
    "hours? hr he hh time period interval sp heures? hora ora uur timme tunti saat zeit 時 시",
    "stunde uhrzeit period hourend godz hodina час 時刻 時間 コマ 时 시간",
)
MINUTE = Words("minutes? min minuto 分")
CALENDAR = Words("weekday week dow holiday dst quarter season", "day_?of")

# The start of each month's name. Longer starts come first: juil(let) before jui(n).
MONTHS = {
    start: number
    for number, starts in [
        (7, "juil jul lug июл"),
        (1, "jan ene gen янв"),
        (2, "feb fev фев"),
        (3, "mar mrz maa mrt мар"),
        (4, "apr avr abr апр"),
        (5, "may mai mag mei maj ма"),
        (6, "jun jui giu июн"),
        (8, "aug aou ago авг"),
        (9, "sep set сен"),
        (10, "oct okt ott out окт"),
        (11, "nov ноя"),
        (12, "dec dez dic des дек"),
    ]
    for start in starts.split()
}

_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MULTIPLES = {"百万": 1e6, "万": 1e4, "萬": 1e4, "만": 1e4, "千": 1e3}
_SPELLED = {
    "kilo ?watts?|квт|千瓦|瓩": "kw",
    "mega ?watts?|мвт|兆瓦": "mw",
    "giga ?watts?|гвт": "gw",
    "(?<=w)[ ·*-]?(?:hours?|hr|stunden?|ч|时|時)": "h",
}
_UNIT = re.compile(
    r"(?:(百万|[万萬만千])|(?<![\d.])(10\^\d|10{1,6}|0\.0*1)[ _]?|(?<![a-z]))"
    r"([kmgt])w(h(?! ?/ ?h))?(?:h|e|med|avg)?(?![a-z])"
)


class Unit(NamedTuple):
    size: float  # in MW or MWh
    is_energy: bool
    name: str


def scale_of(text: str, is_name: bool = False) -> str | None:
    """Find a scale of temperature: C, F or K. In a name a letter will do, as in temp_f or tmpf."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    spelled = r"celsius|centigrad|fahrenheit|kelvin|(?:°|deg(?:ree)?s?|grad)[ ._]*([cfk])(?![a-z])"
    if match := re.search(spelled, text.casefold()):
        return (match[1] or match[0][0]).upper()
    letters = r"[(\[]([cfk])[)\]]", r"te?mp(?:erature)?[ _]?([cfk])(?![a-z])", "[ _/]([cfk])$"
    matches = (re.search(letter, text.casefold()) for letter in letters if is_name)
    return next((match[1].upper() for match in matches if match), None)


@functools.lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """Find a unit of power or of energy."""
    text = re.sub(r"(?<=[a-z]{2})(?=[kMG]W)", " ", text)
    text = unicodedata.normalize("NFKC", text.replace("⁴", "^4").replace("³", "^3")).casefold()
    text = re.sub(r"(?<=\d),(?=000)", "", text)
    text = re.sub(r"(zone|area|region|bus|node|feeder)[ _]?\d+", " ", text)
    for spelling, symbol in _SPELLED.items():
        text = re.sub(spelling, symbol, text)
    if (match := _UNIT.search(text)) is None:
        watts = re.search(r"[(\[]w(h)?[)\]]", text)
        return Unit(1e-6, bool(watts[1]), "W") if watts else None
    word, number, prefix, hours = match.groups()
    multiple = _MULTIPLES[word] if word else float((number or "1").replace("10^", "1e"))
    symbol = ("k" if prefix == "k" else prefix.upper()) + ("Wh" if hours else "W")
    name = symbol if multiple == 1 else f"{multiple:,.10g} {symbol}"
    return Unit(multiple * _PREFIXES[prefix], bool(hours), name)
