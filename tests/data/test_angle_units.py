"""The unit of an angle, and its unwrapping."""

import numpy as np
import pytest

T = np.arange(2000) * 0.01
SWING = np.sin(3 * T) * np.exp(-0.05 * T)
ROTOR = 20 * T + np.sin(T)
TUMBLER = np.interp(T, [0, 3, 5, 11, 12, 16, 20], [0, 30, 17, 70, 61, 95, 70])

# What the file holds, the unit, and the unwrapped angle if that differs.
CASES = {
    "swing in radians": (3 * SWING, "rad", None),
    "swing in degrees": (15 * SWING, "deg", None),
    "rotor in radians": (ROTOR, "rad", None),
    "rotor in degrees": (np.degrees(ROTOR), "deg", None),
    "rotor that turns back": (TUMBLER, "rad", None),
    "wrapped radians": (ROTOR % (2 * np.pi), "rad", ROTOR),
    "wrapped degrees": (np.degrees(ROTOR) % 360, "deg", np.degrees(ROTOR)),
    "swing across the seam": (2 * SWING % 360, "deg", 2 * SWING),
}


@pytest.mark.parametrize("case", CASES)
def test_the_values_show_the_unit(reader, case):
    values, unit, unwrapped = CASES[case]
    np.savetxt("a.txt", np.c_[T, values], header="t angle")
    flags = "a.txt --position angle --angle angle"
    shown = reader.show(flags)
    assert shown["columns"][0]["unit"] == shown["selection"]["angle-unit"] == unit
    expected = values if unwrapped is None else unwrapped
    np.testing.assert_allclose(reader.runs(flags)[0][:, 1], expected, atol=1e-9)


@pytest.mark.parametrize("header", ["t,a (deg)", "t,a / °", "t,a_deg", "t,a\ns,degrees"])
def test_the_header_comes_before_the_values_and_the_flag_before_both(reader, header):
    np.savetxt(
        "a.csv",
        np.c_[T, SWING],
        delimiter=",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    assert "in degrees (the header says so)" in reader.summary("a.csv --angle a")
    assert "in radians (--angle-unit" in reader.summary("a.csv --angle a --angle-unit rad")


def test_an_unclear_unit_is_asked_for(reader):
    np.savetxt("a.txt", np.c_[T, 180 + 2 * SWING])
    assert "--angle-unit" in reader.refusal("a.txt --angle 2")
