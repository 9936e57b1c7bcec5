"""The noise floor: how far a variant's means move when only the permutation or seed changes."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbdp_bench.analysis.means import Comparison, Rules, charged


@dataclass(frozen=True)
class Noise:
    """`widest` is the largest ratio between two permutations' shifted geometric means.

    `error` is the relative standard error that this spread implies for a ratio of two variants
    that are each averaged over all the permutations.
    """

    variant: str
    measure: str
    widest: float
    error: float


def noise_floor(runs: pd.DataFrame, comparison: Comparison, rules: Rules) -> list[Noise]:
    """On the instances solved by all variants. Empty without two permutations or seeds."""
    each = charged(runs, rules)
    each = each[each["instance"].isin(comparison.subset("solved_by_both").instances)]
    floors = []
    for variant in comparison.variants:
        own = each[each["variant"] == variant]
        for measure in ("nodes", "time"):
            shift = rules.shift(measure)
            logs = own.assign(log=np.log(own[measure] + shift)).groupby(["permutation", "seed"])
            means = np.exp(logs["log"].mean().to_numpy()) - shift
            if len(means) > 1 and means.min() > 0:
                error = float(np.log(means).std(ddof=1)) * math.sqrt(2 / len(means))
                floors.append(Noise(variant, measure, float(means.max() / means.min()), error))
    return floors
