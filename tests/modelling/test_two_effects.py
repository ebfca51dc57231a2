"""Sweeping out two fixed effects, against least squares on all their dummies."""

import numpy as np
import polars as pl
import pytest

from laborflex.modelling.regression import demeaned


@pytest.mark.parametrize("reach", [1, 2, 12])
def test_residuals_are_those_of_a_regression_on_every_dummy(reach):
    # With a reach of 1 the hours nest in the drivers, and with 2 they form a thin chain.
    rng = np.random.default_rng(0)
    driver = rng.integers(30, size=600)
    hour, values = driver // 3 + rng.integers(reach, size=600), rng.normal(size=(600, 2))
    dummies = np.hstack([np.eye(30)[driver], np.eye(30)[hour]])
    expected = values - dummies @ np.linalg.lstsq(dummies, values)[0]
    found = demeaned(values, pl.DataFrame({"driver": driver.astype(str), "hour": hour}))
    assert found == pytest.approx(expected, abs=1e-10)
