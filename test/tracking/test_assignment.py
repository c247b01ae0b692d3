import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from av_perception.tracking.assignment import best_pairs


@pytest.mark.parametrize("values", [4, 1000], ids=["many ties", "few ties"])
def test_the_total_gain_equals_scipy_s(values):
    rng = np.random.default_rng(0)
    for _ in range(300):
        shape = rng.integers(0, 10, 2)
        gain = rng.integers(0, values, shape) * (rng.random(shape) < rng.random()) / 7
        pairs = best_pairs(
            {row: {c: g for c, g in enumerate(some) if g} for row, some in enumerate(gain.tolist())}
        )
        assert len(set(pairs.values())) == len(pairs) and all(gain[pair] for pair in pairs.items())
        best = gain[linear_sum_assignment(gain, maximize=True)].sum()
        assert sum(gain[pair] for pair in pairs.items()) == pytest.approx(best)
