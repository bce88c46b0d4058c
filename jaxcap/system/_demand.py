"""A case with another demand. Whatever follows from the demand is kept in step with it."""

import dataclasses
from typing import Any

import numpy as np

from jaxcap.system._case import Case
from jaxcap.system._network import regional_covariance
from jaxcap.system._parts import Demand, Network, WeatherRecord


def with_network(case: Case, network: Network) -> Case:
    """Give a case with normal errors its regions, and their sum as its own demand."""
    case = dataclasses.replace(case, network=network)
    own, stds, correlations = network.demand, [], []
    for block in range(len(own.correlation)):
        covariance = regional_covariance(case, block).sum(axis=(0, 2))
        stds.append(np.sqrt(covariance.diagonal().clip(0)))
        total = covariance / np.outer(*[np.where(stds[-1] > 0, stds[-1], np.inf)] * 2)
        np.fill_diagonal(total, 1.0)
        correlations.append(total.clip(-1, 1))
    demand = Demand(
        mean_mw=own.mean_mw.sum(axis=0),
        forecast_mw=own.forecast_mw.sum(axis=0),
        std_mw=np.concatenate(stds),
        correlation=tuple(correlations),
    )
    return dataclasses.replace(case, demand=demand)


def with_record(case: Case, record: WeatherRecord) -> Case:
    """Give a case a record, and each season's mean day as its demand and its plants' shares."""
    case = dataclasses.replace(case, record=record)
    calendar, plants, network = case.calendar, case.plants, case.network
    periods = len(calendar.periods)

    def demand(load_mw: np.ndarray) -> Demand:
        mean = (
            np.tile(record.mean_day(load_mw), periods) * record.load_scale[calendar.snapshot_period]
        )
        std = mean * record.load_error[calendar.snapshot_period]
        return Demand(mean_mw=mean, forecast_mw=mean, std_mw=std, correlation=())

    profiles = record.mean_day(record.profiles)
    # The last is that of a plant without a profile.
    followed = np.vstack([profiles, np.ones(profiles.shape[1])])[record.plant_profile]
    share = (record.share.reshape(followed.shape) * followed).reshape(len(plants.names), -1)
    return dataclasses.replace(
        case,
        demand=demand(record.load_mw),
        network=network and dataclasses.replace(network, demand=demand(case.recorded_mw)),
        plants=dataclasses.replace(plants, output_share=share, firm_share=share),
    )


def with_demand(case: Case, **changes: Any) -> Case:
    """Change fields of the normal demand; with regions, of theirs."""
    if case.network is None:
        return dataclasses.replace(case, demand=dataclasses.replace(case.demand, **changes))
    demand = dataclasses.replace(case.network.demand, **changes)
    return with_network(case, dataclasses.replace(case.network, demand=demand))


def with_scaled_load(case: Case, factors: np.ndarray) -> Case:
    """Scale each period's load, and its errors with it."""
    if (record := case.record) is not None:
        scale = record.load_scale * factors
        return with_record(case, dataclasses.replace(record, load_scale=scale))
    demand, factor = (case.network or case).demand, factors[case.calendar.snapshot_period]
    names = "mean_mw", "forecast_mw", "std_mw"
    return with_demand(case, **{name: getattr(demand, name) * factor for name in names})
