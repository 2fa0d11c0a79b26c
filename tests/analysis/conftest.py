import pytest

from denguecast.model.loading import from_toml

DEMOGRAPHY = ["-> S: mu * N", "S ->: mu * S", "I ->: mu * I", "R ->: mu * R"]
PARAMETERS = {
    "N": 1e6,
    "mu": "'1 / 25550'",
    "beta": "{ value = 0.3, range = [0.2, 1.0] }",
    "gamma": "{ value = 0.1, range = [0.05, 0.2] }",
}


def flow_entry(text):
    ends, rate = text.split(":")
    source, target = (end.strip() for end in ends.replace("=>", "->").split("->"))
    keys = {"from": source, "to": target, "rate": rate}
    entries = [f"{key} = '{value}'" for key, value in keys.items() if value]
    return "{ " + ", ".join(entries + ["infects = true"] * ("=>" in ends)) + " }"


@pytest.fixture(scope="session")
def build():
    """A model from flows written "S -> I: rate", or "S => I: rate" for an infection."""

    def model(flows, states=None, *, demography=False, observed=None, **parameters):
        flows = [*flows, *DEMOGRAPHY * demography]
        tables = {
            "parameters": PARAMETERS | parameters,
            "states": states or {"S": "'N - I - R'", "I": 10, "R": 0},
            "flows": {f"f{i}": flow_entry(flow) for i, flow in enumerate(flows)},
            "observed": {"cases": f"'{observed}'"} if observed else {},
        }
        lines = ["name = 'own'", "time_unit = 'day'"]
        for table, entries in tables.items():
            lines += [f"[{table}]", *(f"{name} = {value}" for name, value in entries.items())]
        return from_toml("\n".join(lines), "own.toml")

    return model


@pytest.fixture(scope="session")
def sir(build):
    return build(["S => I: beta * S * I / N", "I -> R: gamma * I"], demography=True)
