import pickle

import hnn
import numpy as np
import pytest


def test_a_forecasts_band_is_wider_than_one_from_an_exact_start(learned, samples):
    options = {"dt": 0.2, "steps": 5, "band": 0.8, "draws": 40}
    ahead = learned.forecast(samples, **options)
    exact = learned.integrate(ahead.x[0, 0], **options)
    assert ahead.lower.shape == ahead.upper.shape == ahead.x.shape == (6, 6, 2)
    assert ((ahead.lower < ahead.x) & (ahead.x < ahead.upper)).all()
    assert ahead.t[0] == samples.t[-1]
    assert (exact.upper - exact.lower)[0].max() == 0 < (exact.upper - exact.lower)[1:].min()
    assert (exact.upper - exact.lower).mean() < (ahead.upper - ahead.lower)[0].mean()
    assert len(ahead.plot().axes[1].collections) == 3 * 2
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ahead)).upper, ahead.upper)
    again = pickle.loads(pickle.dumps(learned)).forecast(samples, **options)
    np.testing.assert_allclose(again.upper, ahead.upper, atol=1e-9)


def test_without_a_band_or_a_posterior(learned, pendulum):
    assert learned.integrate([1, 0], 0.1, 2).lower is None
    with pytest.raises(hnn.InputError, match="no posterior"):
        pendulum.integrate([1, 0], 0.1, 2, band=0.9)
