"""Problems with known answers. README.md in this folder says where the answers come from."""

import csv
import itertools
import json
import shutil
from pathlib import Path

import numpy as np

from tests.normal.exact import chain_corr, factor_corr

FOLDER = Path(__file__).parent


def _read(path):
    return json.loads(path.read_text(encoding="utf-8"))


OPTIMA = _read(FOLDER / "optima.json")
CASH_MATCHING = _read(FOLDER / "cash_matching.json")


def write_cases(target):
    """Assemble each case under `target`: the common tables, its own, and its correlations."""
    for name in OPTIMA:
        for source in ("common", name):
            shutil.copytree(FOLDER / "cases" / source, target / name, dirs_exist_ok=True)
        if "[correlation]" not in (target / name / "case.toml").read_text(encoding="utf-8"):
            _write_correlations(target / name)
    return target


def _write_correlations(case):
    with (case / "demand.csv").open(encoding="utf-8") as file:
        zones = list(dict.fromkeys(row["zone"] for row in csv.DictReader(file)))
    lines = ["season,zone_a,zone_b,correlation\n"]
    for season, errors in _read(case / "errors.json").items():
        corr = factor_corr(errors["loadings"])
        for i, j in itertools.combinations(range(len(zones)), 2):
            lines.append(f"{season},{zones[i]},{zones[j]},{round(corr[i, j].item(), 12)}\n")
    (case / "correlation.csv").write_text("".join(lines), encoding="utf-8")


def cdf_cases():
    """Yield each normal probability, with its covariance written out."""
    for case in _read(FOLDER / "cdf_cases.json"):
        match case["cov"]:
            case {"size": size, "ar1": rho}:
                case["cov"] = chain_corr(size, rho)
            case {"size": size, "equal": rho}:
                case["cov"] = np.where(np.eye(size), 1.0, rho)
        yield {"lower": None, "mean": None} | case
