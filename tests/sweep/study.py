"""One small synthetic case and one sweep of it. All tests share its shape, and so its code."""

import contextlib
import os
import subprocess
import sys

import pandas as pd

CASE = {
    "settings": """
        format = 1
        name = "Two zones"
        currency = "EUR"
        reliability = 0.95
        discount_rate = 0.05
        [correlation]
        kind = "equal"
        rho = 0.6""",
    "demand": """
        period,season,zone,hours,mean_mw,std_mw,forecast_mw
        2030,year,night,14,80,9,95
        2030,year,day,10,100,8,104
        2035,year,night,14,90,10,106
        2035,year,day,10,110,9,115""",
    "plants": """
        plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh,reserve_cost,investment_cost
        old,existing,60,coal,9000,1.0,
        cycle,new,70,gas,6500,0.8,60000
        turbine,new,25,gas,11000,0.5,40000""",
    "fuels": "fuel,price_per_mj,co2_t_per_mj\ncoal,0.002,0.00009\ngas,0.007,0.00005",
}

# The fleet cannot reach the highest levels where the deviation is large.
STUDY = {"reliability": "0.6:0.999:40", "scenarios": {"deviation": [0.5, 1, 2]}}
FLAGS = ["--reliability", "0.6:0.999:40", "--vary", "deviation=0.5,1,2"]


def assert_same(found, expected):
    """Costs agree to 1e-8. Slopes and builds converge more slowly than the objective."""
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5, atol=1e-4)
    costs = ["total_cost", "baseline_cost"]
    pd.testing.assert_frame_equal(found[costs], expected[costs], rtol=1e-8, atol=0)


@contextlib.contextmanager
def started(root, *arguments, **variables):
    """Run Python in a process that does not outlive the test."""
    environment = os.environ | {"PYTHONPATH": str(root)} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    line = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(line, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()
