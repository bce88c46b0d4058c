"""Reading a case: defaults, overrides, the forms people save, and faults."""

import dataclasses
import datetime as dt
import inspect

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcap import InputError, read_case
from jaxcap.io import write_example
from tests.planning.cases import ONE_ZONE, RICH, SETTINGS, make, write

PLAIN = "format = 1\nreliability = 0.9"
THREE_ZONES = "season,zone,hours,mean_mw,std_mw\ns,a,8,1,1\ns,b,8,1,1\ns,c,8,1,1"
PAIRS = "zone_a,zone_b,correlation\n"
PLANT = "plant,status,capacity_mw"


def assert_same(case, other):
    bare = (dataclasses.replace(c, warnings=(), attachments={}) for c in (case, other))
    first, second = map(dataclasses.asdict, bare)
    np.testing.assert_equal(first, second)


def faults(folder, base=ONE_ZONE, **changes):
    with pytest.raises(InputError) as error:
        make(folder, base, **changes)
    return str(error.value)


def test_defaults(tmp_path):
    demand = "season,zone,hours,mean_mw,std_mw\nwet,day,24,100,10\ndry,day,24,90,9"
    case = make(tmp_path, settings=PLAIN, demand=demand, periods="period\n2030\n2032\n2040")
    assert case.calendar.seasons == ("wet", "dry")
    assert case.calendar.years.tolist() == case.calendar.weight.tolist() == [2, 8, 8]
    assert (case.calendar.days == 182.5).all()
    assert case.demand.forecast_mw.tolist() == [100, 90] * 3
    assert case.warnings == ()


def test_a_specific_row_overrides_a_general_one_whole(tmp_path):
    fuels = """
        fuel,period,season,price_per_gj,limit_mj
        coal,2035,summer,4,
        coal,,,1,50
        coal,2035,,3,50
        gas,,,1,
        oil,,summer,6,
        oil,,winter,5,"""
    case = make(tmp_path, RICH, fuels=fuels)
    assert (1000 * case.fuels.price_per_mj).tolist() == [[1, 1, 3, 4], [1] * 4, [5, 6, 5, 6]]
    assert case.fuels.limit_mj[0].tolist() == [50, 50, 50, np.inf]
    (warning,) = case.warnings
    assert warning.startswith("fuels.csv, row 2, column limit_mj: is blank")


@pytest.mark.parametrize(
    ("table", "above"),
    [
        ('kind = "independent"', [0, 0, 0]),
        ('kind = "equal"\nrho = 0.5', [0.5, 0.5, 0.5]),
        ('kind = "AR1"\nrho = -0.5', [-0.5, 0.25, -0.5]),
    ],
)
def test_kinds_of_correlation(tmp_path, table, above):
    case = make(tmp_path, settings=f"{PLAIN}\n[correlation]\n{table}", demand=THREE_ZONES)
    assert case.demand.correlation[0][np.triu_indices(3, 1)].tolist() == above


def test_pairs_of_zones_come_in_any_order(tmp_path):
    pairs = PAIRS + "c,b,0.3\na,b,0.1\nc,a,0.2\na,a,1"
    case = make(tmp_path, settings=PLAIN, demand=THREE_ZONES, correlation=pairs)
    assert case.demand.correlation[0].tolist() == [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]


def test_every_fault_is_reported_at_once(tmp_path):
    message = faults(
        tmp_path,
        RICH,
        settings=SETTINGS.replace("reliability", "reliabilty"),
        demand=RICH["demand"].replace("830,62", "830,-62").replace("790", "lots"),
        plants=RICH["plants"].replace("gas;oil", "gas;oill").replace("dam,existing", "dam,old"),
        seasons="season,dyas\nwinter,180",
        availability="plant,season,availability\ndam,sumer,80",
    )
    for line in [
        "The case has 8 faults",
        "case.toml, key reliabilty: no such key. Did you mean 'reliability'?",
        "demand.csv, row 3, column std_mw: must be 0 or more",
        "demand.csv, row 6, column mean_mw: 'lots' is not a number",
        "plants.csv, row 3, column fuels: 'oill' is not in fuels.csv. Did you mean 'oil'?",
        "plants.csv, row 4, column status: must be existing or new",
        "seasons.csv, column dyas: no such column. Did you mean 'days'?",
        "availability.csv, row 2, column availability: must be from 0 to 1, got 80",
        "availability.csv, row 2, column season: 'sumer' is not in demand.csv",
    ]:
        assert line in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"settings": None}, "case.toml is missing"),
        ({"settings": "format = 2\nnovelty = 1"}, "Upgrade jaxcap"),
        ({"settings": "reliability = 0.9"}, "Add format = 1"),
        ({"settings": "format = 1"}, "reliability is missing"),
        ({"settings": "format = 1\nreliability = 0,9"}, "line 2"),
        ({"settings": "format = 1\nreliability = 95"}, "key reliability: must be"),
        ({"settings": PLAIN + "\nloss_of_load_days = 0.1"}, "not both"),
        ({"settings": SETTINGS + "discount_rate = 0.1"}, "belongs above [correlation]"),
        ({"settings": PLAIN, "demand": THREE_ZONES}, "the correlation is missing"),
        ({"demand": THREE_ZONES, "correlation": PAIRS + "a,b,0\na,c,0\nb,c,0"}, "Keep one"),
        ({"demand": None}, "demand.csv is missing"),
        ({"demand": "season,zone,hours,mean_mw\ns,a,24,1"}, "the column std_mw is missing"),
        ({"demand": THREE_ZONES + "\nt,a,8,1,1"}, "season t add up to 8 hours, not 24"),
        ({"demand": THREE_ZONES + "\nS,A,8,1,1"}, "row 5, column season: (S, A) is already given"),
        ({"demand": THREE_ZONES + ",5"}, "row 4, column 6: '5' stands under no column name"),
        ({"demand": THREE_ZONES.replace("c,8,1", "c,8,nan")}, "'nan' is not a number"),
        ({"demand": THREE_ZONES.replace("c,8,1", "c,8,1e999")}, "row 4, column mean_mw"),
        ({"periods": "period\n2030\n2040"}, "no rows for period 2040, season year"),
        ({"plants": PLANT}, "plants.csv has no rows"),
        ({"plants": f"{PLANT}\ngas,existing,"}, "an existing plant needs one"),
        ({"plants": f"{PLANT},period\ngas,new,,2031"}, "'2031' is not in demand.csv or periods"),
        ({"plants": f"{PLANT},overnight_cost\ngas,new,,5"}, "needs a lifetime_years"),
        ({"plants": f"{PLANT},fuels\ngas,new,,lng"}, "burns fuel needs one"),
        ({"plants": f"{PLANT}\ngas,existing,5", "storage": "plant\ngas"}, "or duration_hours"),
        ({"demand": THREE_ZONES, "profiles": "plant,zone,profile\ngas,a,1"}, "no row for season s"),
        (
            {"availability": "plant,season,zone,availability\ngas,year,,0.5\ngas,,day,0.6"},
            "overlaps row 2",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, changes, words):
    assert words in faults(tmp_path, **changes)


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ("a,b,0.5\nb,c,0.5", "no row for zones a and c"),
        ("a,b,0.5\nb,a,0.5\na,c,0\nb,c,0", "already given in row 2"),
        ("a,b,0.9\nb,c,0.9\na,c,-0.9", "no errors can have these correlations"),
    ],
)
def test_faults_in_correlations(tmp_path, pairs, words):
    assert words in faults(tmp_path, settings=PLAIN, demand=THREE_ZONES, correlation=PAIRS + pairs)


@pytest.mark.parametrize(
    ("zones", "seasons", "plants", "words"),
    [
        (97, 1, 1, "97 zones; the limit is 96"),
        (1, 2001, 1, "2,001 blocks (periods times seasons); the limit is 2,000"),
        (1, 1, 2001, "2,001 plants; the limit is 2,000"),
        (24, 100, 1000, "2,400,000 pairs; the limit is 2,000,000"),
    ],
)
def test_a_case_beyond_the_limits_is_refused(tmp_path, zones, seasons, plants, words):
    rows = (f"s{s},z{z},{24 / zones},1,1" for s in range(seasons) for z in range(zones))
    demand = "\n".join(["season,zone,hours,mean_mw,std_mw", *rows])
    fleet = "\n".join([PLANT, *(f"p{p},new," for p in range(plants))])
    assert words in faults(tmp_path, demand=demand, plants=fleet)


def test_tables_as_people_save_them_give_the_same_case(tmp_path):
    clean = make(tmp_path / "clean", RICH)
    folder = write(tmp_path / "saved", RICH)
    text = {name: inspect.cleandoc(table) for name, table in RICH.items()}
    demand = text["demand"].replace("00:00", "12:00:00 AM").replace("18:00", "6:00 PM")
    demand = demand.replace("mean_mw", " Mean (MW) ").replace("2035,winter", "2035.0, WINTER ")
    (folder / "demand.csv").write_text(f"Demand outlook\n\n{demand}\n\nSource: our own", "utf-16")
    fuels = text["fuels"].replace(",", ";").replace(".", ",").replace("9500000000", "9.500.000.000")
    (folder / "fuels.csv").unlink()
    (folder / "Fuels.CSV").write_text(fuels, "utf-8-sig")
    (folder / "plants.csv").write_text(
        text["plants"].replace("gas;oil", "Gas / OIL").replace("new,", "New,")
    )
    (folder / "profiles.csv").write_text(
        text["profiles"].replace("18:00", "0.75").replace("0.41", "41%")
    )
    (folder / "case.toml").write_text(text["settings"], "utf-8-sig")
    (folder / "errors.json").write_text("not a table")
    assert_same(read_case(folder / "case.toml"), clean)


def test_a_workbook_gives_the_same_case(tmp_path, root):
    write_example("paper", tmp_path / "paper.xlsx")
    assert_same(read_case(tmp_path / "paper.xlsx"), read_case(root / "configs" / "paper"))

    book = openpyxl.load_workbook(tmp_path / "paper.xlsx")
    for cell in book["demand"]["B"][1:]:
        cell.value = dt.time.fromisoformat(cell.value)
    book["demand"].insert_rows(1, 2)
    book["demand"]["A1"] = "Tables 4 and 5"
    book["demand"].title = "Demand "
    book.save(tmp_path / "edited.xlsx")
    assert_same(read_case(tmp_path / "edited.xlsx"), read_case(root / "configs" / "paper"))

    book["plants"]["B3"] = "planned"
    book.save(tmp_path / "edited.xlsx")
    with pytest.raises(InputError, match=r"edited\.xlsx, sheet plants, row 3, column status"):
        read_case(tmp_path / "edited.xlsx")


def test_an_ambiguous_number_names_the_key_that_settles_it(tmp_path):
    demand = "season;zone;hours;mean_mw;std_mw\nyear;day;24;1,200;10"
    assert "Set decimal" in faults(tmp_path, demand=demand)
    assert make(tmp_path, demand=demand, settings=PLAIN + '\ndecimal = "."').demand.mean_mw == 1200


def test_what_is_not_a_case(tmp_path):
    for path in tmp_path, tmp_path / "nowhere", write(tmp_path / "case") / "demand.csv":
        with pytest.raises(InputError, match="no case"):
            read_case(path)


@given(st.data())
def test_damage_gives_a_case_or_an_input_error(tmp_path_factory, data):
    tables = {name: inspect.cleandoc(table).splitlines() for name, table in RICH.items()}
    for _ in range(4):
        lines = tables[data.draw(st.sampled_from(list(tables)[1:]))]
        row = data.draw(st.integers(0, len(lines) - 1))
        cells = lines[row].split(",")
        damage = st.sampled_from(["", "0", "-1", "x", "1e400", "2035", "coal", "winter", "a,b"])
        cells[data.draw(st.integers(0, len(cells) - 1))] = data.draw(damage)
        lines[row] = ",".join(cells)
    try:
        case = make(
            tmp_path_factory.mktemp("damaged"), {n: "\n".join(t) for n, t in tables.items()}
        )
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert np.isfinite([case.demand.mean_mw, case.plants.output_share.sum(axis=0)]).all()


def test_a_guessed_code_page_is_named_below_the_faults_that_it_may_cause(tmp_path):
    write(tmp_path, plants=f"{PLANT}\nÎle,existing,200")
    text = "plant,availability,notes\nÎle,1,".encode() + "café".encode("cp1252")
    (tmp_path / "availability.csv").write_bytes(text)
    with pytest.raises(InputError, match=r"is not in plants.csv.*\n.*was read as cp1252"):
        read_case(tmp_path)


def test_a_table_that_was_copied_with_its_code_fence(tmp_path):
    fenced = f"```csv\n{ONE_ZONE['plants']}\n```"
    assert_same(make(tmp_path, plants=fenced), make(tmp_path))


def test_toml_is_read_as_it_stands(tmp_path):
    with pytest.raises(InputError, match=r"case\.toml: .* line 1"):
        make(tmp_path, settings=f"```toml\n{PLAIN}\n```")
