"""A formula has its model's field, means the same to SymPy, and is as short as the data allow."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import sympy


def write_system(path, **keys):
    Path(path).write_text(json.dumps(keys))
    return path


def fit(tools, hamiltonian, generating="", fitting="", **keys):
    write_system("true.json", variables=["q", "p"], hamiltonian=hamiltonian, **keys)
    orbits = generating or "--spread 1.2 --trajectories 10 --samples 25 --dt 0.3"
    tools.run(f"hnn-data generate true.json {orbits} --noise 0.01 -o data.csv")
    tools.run(f"hnn-train data.csv {fitting} -o model.h5 --threads 1")
    return tools.report("hnn-eval formula model.h5 --simplify -o short.json")


def assert_near(report, **truth):
    assert report["parameters"].keys() == truth.keys()
    for name, value in truth.items():
        assert abs(report["parameters"][name] - value) < 4 * report["parameter_errors"][name]


def test_the_file_has_the_field_of_every_kind_of_term(tools, model, probe):
    report = tools.report(f"hnn-eval formula {model} -o system.json")
    assert not [text for text in report["warnings"] if "rounding" in text]
    key, file = (
        "site" if "array" in report else "hamiltonian",
        json.loads(Path("system.json").read_text()),
    )
    assert file[key] == report.get("array", report)[key]
    own, written = probe(model), probe("system.json")
    np.testing.assert_allclose(written["field"], own["field"], rtol=0, atol=1e-11)
    shown = tools.report("hnn-eval show system.json")
    assert shown["variables"] == report["columns"]
    if len(report["sympy"]) > 3000 or report["momenta"]:  # SymPy reads long texts slowly
        return
    energy = sympy.sympify(report["sympy"])
    assert len(sympy.Add.make_args(energy)) == report["terms"]
    values = sympy.lambdify(sympy.symbols(report["variables"]), energy, "math")
    np.testing.assert_allclose([values(*x) for x in own["x"]], written["energy"], atol=1e-12)
    if not shown["velocities"]:
        assert np.ptp(written["energy"] - own["energy"]) < 1e-12


def test_a_driven_model_keeps_its_inputs_and_delays(tools, driven_model):
    report = tools.report(f"hnn-eval formula {driven_model} -o system.json")
    assert report["inputs"] == ["torque_N_m", "lambda"]
    orbits = []
    for model in driven_model, "system.json":
        run = "--x0 0.3,0.1,0,0 --drive drive.csv --t0 0 --dt 0.1 --steps 30"
        tools.run(f"hnn-integrate {model} {run} -o orbit.h5")
        orbits.append(tools.arrays("orbit.h5")["x"])
    np.testing.assert_allclose(*orbits, atol=1e-9)


def test_a_deep_network_is_written_with_definitions(tools, probe):
    random, widths = np.random.default_rng(0), [2, 20, 20, 20, 20, 1]
    with h5py.File("deep.h5", "w") as file:
        file.attrs.update(format="hnn-model", format_version=1, activation="tanh")
        for k, shape in enumerate(zip(widths[1:], widths, strict=False)):
            file[f"mlp/{k}/weight"] = random.normal(0, 0.3, shape)
            file[f"mlp/{k}/bias"] = random.normal(0, 0.3, shape[0])
    report = tools.report("hnn-eval formula deep.h5 -o system.json")
    assert report["definitions"] and report["sympy"] is None
    assert Path("system.json").stat().st_size < 1e5
    np.testing.assert_allclose(probe("system.json")["field"], probe("deep.h5")["field"], atol=1e-12)


def test_names_stay_text(tools, named_model):
    names = ["\\input{x} $%&#^~_", "θ_1", "E", "sin"]
    report = tools.report(f"hnn-eval formula {named_model(names)} -o system.json")
    assert report["variables"] == ["input_x__", "θ_1", "p_input_x__", "p_θ_1"]
    assert tools.report("hnn-eval show system.json")["variables"] == names
    assert {s.name for s in sympy.sympify(report["sympy"]).free_symbols} == {*report["variables"]}
    text = r"\text{\textbackslash{}input\{x\} \$\%\&\#\textasciicircum{}\textasciitilde{}\_}"
    assert text in report["latex"]
    rest = report["latex"].replace(text, "")
    assert set(re.findall(r"\\[a-z]+", rest)) <= {r"\left", r"\right", r"\theta", r"\times"}


@pytest.mark.parametrize("names", [["E", "sin", "1", "1"], ["gamma", "pi", "x'); exit(", "°"]])
def test_any_names_become_distinct_symbols(tools, named_model, names):
    report = tools.report(f"hnn-eval formula {named_model(names, 'polynomial')} -o system.json")
    assert len({s.name for s in sympy.sympify(report["sympy"]).free_symbols}) == 4
    assert tools.report("hnn-eval show system.json")["variables"] == names


def test_a_quartic_well_has_the_errors_of_a_fit_to_its_data(tools):
    report = fit(tools, "p^2/2 + q^2/2 + q^4/4")
    assert report["terms"] <= 5
    short = report["simplified"]
    assert short["form"]["hamiltonian"] == "c1*p^2 + c2*q^2 + c3*q^4"
    assert_near(short, c1=0.5, c2=0.5, c3=0.25)
    tools.run("hnn-train data.csv --init short.json -o again.h5 --threads 1")
    again = tools.report("hnn-eval formula again.h5")
    for name, error in short["parameter_errors"].items():
        assert abs(again["parameters"][name] - short["parameters"][name]) < 0.5 * error
        assert 0.8 < again["parameter_errors"][name] / error < 1.25


def test_a_centre_that_is_not_zero_stays(tools):
    orbits = "--x0 40,0 --spread 1 --trajectories 10 --samples 25 --dt 0.3"
    short = fit(tools, "p^2/2 + (q - 40)^2 + (q - 40)^4/4", orbits)["simplified"]
    assert short["form"]["hamiltonian"] == "c1*p^2 + c2*(q - a1)^2 + c3*(q - a1)^4"
    assert_near(short, c1=0.5, c2=1, a1=40, c3=0.25)


def test_a_polynomial_gives_way_to_a_cosine_with_its_friction(tools):
    orbits = "--x0 2.2,0 --samples 300 --dt 0.1"
    flags = "--position q --damping --friction viscous --terms polynomial"
    report = fit(tools, "p^2/2 - 3*cos(q)", orbits, flags, damping=[[0, 0], [0, 0.05]])
    assert "cos" not in report["hamiltonian"]
    short = report["simplified"]
    assert short["form"]["hamiltonian"] == "0.5*q_dot^2 - c1*cos(q)"
    assert short["form"]["damping"] == [["0", "0"], ["0", "c2"]]
    assert_near(short, c1=3, c2=0.05)
    tools.run("hnn-eval formula model.h5 --plot curves.svg")
    words = "".join(ElementTree.parse("curves.svg").getroot().itertext())
    assert "90 % band" in words and "friction against d(q)/dt" in words


def test_a_varying_mass_is_written_in_velocities_with_its_friction(tools):
    orbits = "--x0 0,0 --radius 1,1.8 --trajectories 12 --samples 60 --dt 0.15"
    dry = [[0, 0], [0, "0.05/sqrt((p/(1 + 1.5*q^2))^2 + 1e-4)"]]
    report = fit(tools, "p^2/(2 + 3*q^2) + q^2", orbits, "--position q --damping", damping=dry)
    short = report["simplified"]
    assert short["variables"] == ["q", "q_dot"]
    assert short["form"]["hamiltonian"] == "c1*q_dot^2 + c2*q^2*q_dot^2 + c3*q^2"
    assert short["form"]["damping"][1][1] == "c4/sqrt(q_dot^2 + a1)"
    assert_near(short, c1=0.5, c2=0.75, c3=1, c4=0.05, a1=1e-4)


def test_the_file_of_a_double_pendulum_in_velocities_moves_as_the_true_one(tools):
    kinetic = "(pa^2 + 3*pb^2 - 2*pa*pb*cos(b - a))/(3 - cos(b - a)^2)"
    energy = f"{kinetic} - 1.5*cos(a) - 0.5*cos(b)"
    write_system("true.json", variables=["a", "b", "pa", "pb"], hamiltonian=energy)
    orbits = "--x0 0,0,0,0 --spread 1,1,0.5,0.3 --dt 0.15 --noise 0.003 --trajectories 10"
    tools.run(f"hnn-data generate true.json {orbits} -o data.csv")
    tools.run("hnn-train data.csv --position a,b -o model.h5 --threads 1")
    short = tools.report("hnn-eval formula model.h5 --simplify -o short.json")["simplified"]
    assert short["form"]["hamiltonian"] == (
        "c1*a_dot^2 + c2*b_dot^2 + c3*a_dot*b_dot*cos(a - b) - c4*cos(a) - c5*cos(b)"
    )
    run = "--x0 0.9,-0.4,0,0 --dt 0.1 --steps 30"
    ends = [tools.report(f"hnn-integrate {name}.json {run}")["state"] for name in ("true", "short")]
    assert ends[1][:2] == pytest.approx(ends[0][:2], abs=0.01)


def test_a_cart_has_no_period_and_its_pendulum_a_short_formula(tools):
    kinetic = "(0.048*p^2 + 1.3*l^2 - 0.24*p*l*cos(a))/(2*(0.0624 - 0.0144*cos(a)^2))"
    write_system("true.json", variables=["x", "a", "p", "l"], hamiltonian=f"{kinetic} - 1.2*cos(a)")
    orbits = "--x0 0,0,0,0 --spread 0.3,2,0.3,0.3 --dt 0.04 --noise 1e-4 --trajectories 10"
    tools.run(f"hnn-data generate true.json {orbits} -o data.csv")
    found = tools.report("hnn-train data.csv --position x,a -o model.h5 --threads 1")["found"]
    assert not [text for text in found if "x is an angle" in text]
    short = tools.report("hnn-eval formula model.h5")["simplified"]
    assert short["form"]["hamiltonian"] == (
        "c1*x_dot^2 + c2*a_dot^2 + c3*x_dot*a_dot*cos(a) - c4*cos(a)"
    )


def test_a_network_gives_way_to_a_closed_form_only_where_one_fits(tools):
    orbits, flags = "--x0 1.5,0 --samples 200 --dt 0.1", "--position q --model separable --hidden 6"
    report = fit(tools, "p^2/2 + 2*exp(q) - 2*q", orbits, flags)
    assert "softplus" in report["hamiltonian"]
    assert report["simplified"]["form"]["hamiltonian"] == "0.5*q_dot^2 - c1*q + c2*exp(k1*q)"
    assert_near(report["simplified"], c1=2, c2=2, k1=1)
    write_system(
        "true.json", variables=["q", "p"], hamiltonian="(p^2 + q^2)/2 + softplus(8*q - 4)/4"
    )
    tools.run(f"hnn-data generate true.json {orbits} --noise 0.002 -o data.csv")
    tools.run(f"hnn-train data.csv {flags} -o model.h5 --threads 1")
    assert "no closed form" in tools.failure("hnn-eval formula model.h5 --simplify")


def test_a_chain_gives_one_bond_that_serves_any_count(tools):
    law = {"variables": ["q", "p"], "site": "p^2/2", "bond": "dq^2/2 + dq^4/4"}
    write_system("true.json", lattice="walls", count=3, **law)
    orbits = "--x0 0,0,0,0,0,0 --spread 0.8 --trajectories 6 --samples 20 --dt 0.3 --noise 0.01"
    tools.run(f"hnn-data generate true.json {orbits} -o data.h5")
    tools.run("hnn-train data.h5 --lattice walls --without network -o model.h5 --threads 1")
    short = tools.report("hnn-eval formula model.h5 --plot curves.svg")["simplified"]
    assert (short["form"]["site"], short["form"]["bond"]) == ("c1*p^2", "c2*dq^2 + c3*dq^4")
    assert_near(short, c1=0.5, c2=0.5, c3=0.25)
    report = tools.report("hnn-eval formula model.h5 --count 2000 -o long.json")
    assert report["hamiltonian"] is None and report["field_difference"] < 1e-12
    assert tools.report("hnn-eval show long.json")["dimension"] == 4000


def test_a_model_without_a_posterior_says_how_to_get_one(tools):
    done = tools.run("hnn-eval formula fixtures/tanh4.h5 --plot curves.svg")
    assert "tanh(" in done.stdout and "--init" in done.stderr
    assert "band" not in Path("curves.svg").read_text(encoding="utf-8")
    message = tools.failure("hnn-eval formula fixtures/tanh4.h5 --simplify -o short.json")
    assert "no posterior" in message
    assert not Path("short.json").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"definitions": {"q": "1"}}, "name of its own"),
        ({"definitions": {"a": "b", "b": "q"}}, "unknown name"),
        ({"definitions": ["a"]}, "must give"),
        ({"columns": ["x"]}, "must list 2 names"),
        ({"velocities": True, "hamiltonian": "p^4 + q^2"}, "quadratic in the momenta"),
        ({"velocities": True, "structure": [[0, 1], [-1, 0]]}, "canonical"),
        ({"delay": [0.1]}, "each of the 0 inputs"),
    ],
)
def test_bad_keys_of_a_system_file_are_refused(tools, keys, words):
    write_system("bad.json", **{"variables": ["q", "p"], "hamiltonian": "p^2 + q^2", **keys})
    assert words in tools.failure("hnn-eval show bad.json")
