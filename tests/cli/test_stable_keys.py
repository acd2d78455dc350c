"""Whatever terms a fit finds, scripts keep the keys, the types and the methods that they know."""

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


def test_dry_friction_keeps_the_damping_matrix_and_can_be_switched_off(tools):
    tools.run("hnn-data generate pendulum --trajectories 2 --dt 0.2 --noise 0.02 -o data.h5")
    tools.run("hnn-train data.h5 --damping --friction dry --hidden 3 --steps 5 -o model.h5")
    assert tools.report("hnn-eval show model.h5")["damping"] == [[0, 0], [0, 0]]
    line = "hnn-eval order model.h5 --no-damping --x0 1,0 --method dgm4,avf6 --steps 8,16,32"
    orders = [method["order"] for method in tools.report(line)["methods"]]
    assert orders == pytest.approx([4, 6], abs=0.4)


def test_dry_friction_keeps_the_methods_and_the_pair_fit(tools):
    tools.run("hnn-data generate pendulum --trajectories 2 --dt 0.2 --noise 0.02 -o data.h5")
    tools.run("hnn-train data.h5 --damping --friction dry --hidden 3 --steps 5 -o model.h5")
    line = "hnn-integrate model.h5 --x0 1,0.5 --dt 0.05 --steps 4 -o orbit.h5 --method"
    asked, exact = tools.report(f"{line} avf5"), tools.report(f"{line} dgm8 --tol 1e-13")
    assert (asked["method"], asked["gradient"], asked["order"]) == ("dgm6", "avf", 6)
    assert "dgm6 took the place" in asked["warnings"][0]
    assert asked["state"] == pytest.approx(exact["state"], abs=1e-6)
    measured = tools.report("hnn-eval order model.h5 --x0 1,0.5 --method avf4 --steps 8,16")
    assert measured["methods"][0]["method"] == "dgm4"
    tools.run("hnn-train data.h5 --fit pairs --init model.h5 --steps 2 -o again.h5")
    assert "dry friction" in tools.report("hnn-eval show again.h5")["found"]
