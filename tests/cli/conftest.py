import pytest


@pytest.fixture(params=["pairs", "smooth"])
def training(request, tools):
    """A short hnn-train command for each fit, less its output. Its data are in data.h5."""
    tools.run("hnn-data generate pendulum --trajectories 5 --samples 20 --dt 0.2 -o data.h5")
    flags = {"pairs": "--hidden 16,16 --steps 300 --batch 64", "smooth": "--hidden 6 --steps 25"}
    return f"hnn-train data.h5 --fit {request.param} {flags[request.param]}"
