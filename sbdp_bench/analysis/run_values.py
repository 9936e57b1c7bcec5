"""The value of each run as a column, until its last reader uses `means.compute_run_values`."""

import pandas as pd

from sbdp_bench.analysis import means
from sbdp_bench.model.measure import Measure


def compute_run_values(runs: pd.DataFrame, measure: Measure) -> "pd.Series[float]":
    return pd.Series(means.compute_run_values(runs, measure), runs.index)
