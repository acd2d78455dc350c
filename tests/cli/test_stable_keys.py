"""A model without a network still has the keys, and their types, that scripts know from one with."""

import pytest


@pytest.mark.parametrize(
    ("flags", "networks", "activation"),
    [
        ("", [[2]], "softplus"),
        ("--model separable --activation tanh", [[1], [1]], "tanh"),
        ("--position 1 --angle 1", [[2], [2]], "softplus"),
    ],
)
def test_an_absent_network_keeps_its_place(tools, flags, networks, activation):
    tools.run("hnn-data generate pendulum --trajectories 2 --dt 0.2 --noise 0.02 -o data.h5")
    fit = tools.report(f"hnn-train data.h5 {flags} --terms none -o model.h5")
    assert (fit["width"], fit["prior"]) == (1, 1e30)
    model = tools.report("hnn-eval show model.h5")
    assert (model["networks"], model["activation"]) == (networks, activation)
    assert activation not in " ".join(model["summary"])
