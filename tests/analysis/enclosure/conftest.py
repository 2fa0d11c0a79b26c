import pytest


@pytest.fixture
def equations(tmp_path):
    """Write a model file from each state's (initial value, rate of change), and the parameters."""

    def write(states, **parameters):
        lines = ['name = "test"', 'time_unit = "day"', "[parameters]"]
        lines += [f'{name} = "{value}"' for name, value in ({"k": 1} | parameters).items()]
        lines += ["[states]", *(f'{name} = "{start}"' for name, (start, _) in states.items())]
        lines += ["[flows]"]
        lines += [f'd{n} = {{ to = "{n}", rate = "{rate}" }}' for n, (_, rate) in states.items()]
        path = tmp_path / "model.toml"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return write
