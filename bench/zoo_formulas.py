"""The zoo's true formulas as system files, with every constant a parameter to be fitted."""

import itertools

from common import Json


def chain(masses: int, bond: str) -> str:
    sites = ["0", *(f"q{i + 1}" for i in range(masses)), "0"]
    return " + ".join(bond.replace("#", f"({b} - {a})") for a, b in itertools.pairwise(sites))


def planar(bodies: int, pair: str) -> str:
    """# is the square of a distance."""
    pairs = itertools.combinations(range(1, 2 * bodies, 2), 2)
    squares = [f"((q{i} - q{j})^2 + (q{i + 1} - q{j + 1})^2)" for i, j in pairs]
    return " + ".join(pair.replace("#", square) for square in squares)


# The degrees of freedom, H with T for p^2/2m, and the values of a, b, c and so on.
FORMULAS: dict[str, tuple[int, str, list[float]]] = {
    "morse": (1, "T + a*(1 - exp(-b*q1))^2", [1, 1]),
    "double-well": (1, "T + a*(q1^2 - b)^2", [0.25, 1]),
    "relativistic": (1, "a*sqrt(b + p1^2) + c*q1^2", [1, 1, 0.5]),
    "washboard": (1, "T + a*q1^2 + b*cos(c*q1)", [0.5, 0.3, 5]),
    "soft-impact": (1, "T + a*q1^2 + b*softplus(c*q1 - d)^2", [0.5, 0.025, 20, 10]),
    "rotor": (1, "T - a*cos(q1)", [1]),
    "predator-prey": (1, "a*exp(q1) - b*q1 + c*exp(p1) - d*p1", [1, 1, 1, 2]),
    "kepler": (2, "T - a/sqrt(q1^2 + q2^2)", [1]),
    "spring-pendulum": (2, "T + a*(sqrt(q1^2 + q2^2) - b)^2 + c*q2", [4, 1, 1]),
    "galaxy": (2, "T + a*log(b + q1^2 + (q2/c)^2)", [0.5, 0.04, 0.8]),
    "magnetic": (
        2,
        "a*((p1 + b*q2*(1 + c*q1^2))^2 + (p2 - b*q1)^2) - d*cos(q1) + e*q2^2",
        [0.5, 0.5, 0.3, 1, 0.25],
    ),
    "toda-3": (3, "T + " + chain(3, "a*exp(-b*#)"), [1, 1]),
    "two-body": (4, "T - " + planar(2, "a/sqrt(#)"), [1]),
    "fput-4": (4, "T + " + chain(4, "a*#^2 + b*#^4"), [0.5, 0.25]),
    "lennard-jones-3": (6, "T + " + planar(3, "a/#^6 - b/#^3"), [4, 4]),
    "fput-8": (8, "T + " + chain(8, "a*#^2 + b*#^4"), [0.5, 0.25]),
}


def system_file(name: str) -> Json:
    n, energy, values = FORMULAS[name]
    variables = [f"{half}{i + 1}" for half in "qp" for i in range(n)]
    parameters = dict(zip("abcde", values, strict=False), **({"m": 1} if "T" in energy else {}))
    kinetic = "(" + " + ".join(f"{p}^2" for p in variables[n:]) + ")/(2*m)"
    energy = energy.replace("T", kinetic)
    return {"variables": variables, "parameters": parameters, "hamiltonian": energy}
