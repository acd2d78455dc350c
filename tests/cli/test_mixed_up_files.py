"""Files keep the roles of their columns, and one in the wrong place is named as such."""

import numpy as np
import pytest

DRIVEN = "fixtures/model-v2-driven.h5"


@pytest.fixture
def log(tools):
    t = 0.2 * np.arange(60)
    q, v = np.cos(t) - np.cos(2 * t) / 3, 2 * np.sin(2 * t) / 3 - np.sin(t)
    table = np.c_[t, np.cos(2 * t), q, v]
    np.savetxt("log.csv", table, delimiter=",", header="t,u,q,v", comments="")
    return tools


@pytest.mark.parametrize("flags", ["--position q", "--position q --velocity v", "--state q,v"])
def test_a_converted_log_keeps_its_inputs(log, flags):
    before = log.report(f"hnn-data convert log.csv {flags} --input u -o log.h5")
    for again in ("", "--input u"):
        after = log.report(f"hnn-data show log.h5 {again}")
        for key in ("layout", "columns", "inputs"):
            assert after[key] == before[key]
    assert log.report("hnn-data show log.h5 --state q,u")["inputs"] == []
    assert log.report(f"hnn-integrate {DRIVEN} --x0 0,0 --drive log.h5")["samples"] == 60


def test_an_input_in_the_place_of_a_coordinate_is_refused(log):
    log.run("hnn-train log.csv --position 3 --input 2 --terms none --steps 1 -o model.h5")
    log.run("hnn-data convert log.csv --position q --input u -o other.csv")
    assert "the input u stands where" in log.failure("hnn-eval score model.h5 other.csv")
    log.run("hnn-eval score model.h5 other.csv --position q --input u")


def test_a_model_and_data_in_each_others_place(log):
    assert "a model, not data" in log.failure(f"hnn-train {DRIVEN} -o model.h5")
    assert "expected a model file" in log.failure("hnn-eval show log.csv")
    assert ".json" in log.failure("hnn-eval formula pendulum -o formula.txt")
