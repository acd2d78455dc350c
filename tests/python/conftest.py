"""These tests use the installed package: run `pip install .` first, or `./run test`."""

import warnings

import hnn
import pytest


@pytest.fixture(scope="session")
def pendulum():
    return hnn.load("pendulum")


@pytest.fixture(scope="session")
def samples(pendulum):
    return pendulum.generate(trajectories=6, dt=0.2, noise=0.02, threads=1)


@pytest.fixture(scope="session")
def learned(samples):
    return hnn.fit(samples.x, t=samples.t, threads=1)


@pytest.fixture
def quick():
    """The options of a fit that takes no time, and whose verdict is therefore no news."""
    warnings.filterwarnings("ignore", "(short )?forecasts", hnn.HnnWarning)
    return {"fit": "pairs", "hidden": [6, 5], "steps": 3, "threads": 1}
