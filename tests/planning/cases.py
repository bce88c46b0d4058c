"""Small synthetic cases, written as files so that tests go through the reader as users do."""

import inspect

import numpy as np
import scipy.sparse
from scipy.optimize import linprog
from scipy.special import ndtri

from jaxcap.io import read_case
from jaxcap.planning import NormalOutcome, build_model

SETTINGS = 'format = 1\nreliability = 0.95\n[correlation]\nkind = "ar1"\nrho = 0.8\n'

ONE_ZONE = {
    "demand": "period,season,zone,hours,mean_mw,std_mw\n2030,year,day,24,100,10",
    "plants": "plant,status,capacity_mw,investment_cost,reserve_cost\ngas,new,,1000,0.01",
}

# Two periods of one year each. A bargain can be had only now, and turbines at any time.
TWO_STAGES = {
    "demand": "season,zone,hours,mean_mw,std_mw\nyear,day,24,100,10",
    "periods": "period,years\n2030,1\n2031,1",
    "plants": """
        plant,status,capacity_mw,investment_cost,max_build_mw,period
        bargain,new,,300,,
        bargain,new,,300,0,2031
        turbine,new,,1000,,""",
}

# Every table and every kind of plant, with most limits binding.
RICH = {
    "settings": """
        format = 1
        name = "Rich"
        currency = "EUR"
        reliability = 0.95
        discount_rate = 0.05
        [correlation]
        kind = "ar1"
        rho = 0.8""",
    "demand": """
        period,season,zone,hours,mean_mw,std_mw,forecast_mw
        2030,winter,00:00,10,610,31,640
        2030,winter,10:00,8,830,62,870
        2030,winter,18:00,6,1010,83,1060
        2030,summer,00:00,10,520,24,545
        2030,summer,10:00,8,790,55,820
        2030,summer,18:00,6,870,71,905
        2035,winter,00:00,10,700,36,735
        2035,winter,10:00,8,950,70,995
        2035,winter,18:00,6,1170,96,1230
        2035,summer,00:00,10,590,28,620
        2035,summer,10:00,8,905,63,940
        2035,summer,18:00,6,1000,82,1040""",
    "plants": """
        plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh,variable_cost,reserve_cost,fixed_cost,investment_cost,lifetime_years,max_build_mw,period
        coal,existing,420,coal,9500,4,2.5,40000,,,
        steam,existing,260,gas;oil,9000,3,2.1,25000,,,
        dam,existing,150,,,0.5,0.3,20000,,,
        cycle,new,330,gas,6600,2.5,1.7,20000,61000,30,
        cycle,new,300,gas,6600,2.5,1.7,20000,61000,30,,2030
        turbine,new,,oil,11000,6,0.9,9000,45000,30,
        wind,new,,,,0.2,,30000,95000,25,240
        battery,new,,,,0.7,0.1,3000,9000,15,""",
    "fuels": """
        fuel,price_per_mj,co2_t_per_mj,limit_mj
        coal,0.002,0.00009,
        gas,0.007,0.00005,9500000000
        oil,0.014,0.00007,""",
    "seasons": "season,days\nwinter,180\nsummer,185",
    "periods": "period,years,co2_limit_t,co2_price\n2030,5,3300000,10\n2035,10,3000000,20",
    "availability": "plant,season,availability\ndam,summer,0.8",
    "outages": """
        plant,season,forced_outage_rate,maintenance_share,unit_mw
        coal,,0.06,0,0
        coal,summer,0.06,0.15,0""",
    "profiles": """
        plant,zone,profile,firm_share
        wind,00:00,0.41,0.1
        wind,10:00,0.27,0.06
        wind,18:00,0.33,0.08""",
    "hydro": "plant,energy_mwh_per_day,stress_mwh_per_day\ndam,900,700",
    "storage": """
        plant,period,energy_mwh,efficiency,investment_cost_per_mwh
        battery,2030,430,0.85,3000
        battery,2035,500,0.85,3000""",
}


def write(folder, base=ONE_ZONE, **changes):
    """Write `base` with some tables replaced, or removed by None, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in ({"settings": SETTINGS} | base | changes).items():
        path = folder / ("case.toml" if name == "settings" else f"{name}.csv")
        path.unlink(missing_ok=True)
        if text is not None:
            path.write_text(inspect.cleandoc(text) + "\n", encoding="utf-8")
    return folder


def make(folder, base=ONE_ZONE, **changes):
    return read_case(write(folder, base, **changes))


def by_highs(case, reliability=None):
    """Return the total cost and outcome of a case whose chance constraints are linear rows.

    They are where a block has one zone or no error. This needs no compilation.
    """
    model = build_model(case, reliability)
    problem = model.problem
    finite = np.isfinite(problem.b_ub)
    rows, sides = [problem.A_ub[finite]], [problem.b_ub[finite]]
    for chance in problem.chance:
        assert len(chance.mean) == 1 or not chance.cov.any()
        rows.append(-chance.T)
        sides.append(-chance.mean - ndtri(chance.alpha) * np.sqrt(chance.cov.diagonal()))
    scale = abs(problem.c).max() or 1
    result = linprog(
        problem.c / scale,
        scipy.sparse.vstack(rows),
        np.concatenate(sides),
        problem.A_eq,
        problem.b_eq,
        problem.bounds,
        options={"dual_feasibility_tolerance": 1e-10},
    )
    if result.status == 2:
        return np.inf, None
    assert result.success
    return result.fun * scale + model.constant, NormalOutcome(model, None, result.x)
