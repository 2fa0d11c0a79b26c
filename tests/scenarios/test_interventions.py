import pytest

import denguecast as dc
from denguecast.model.loading import built_in_models, from_toml, to_toml


@pytest.fixture
def extended(tmp_path):
    def extended(entry):
        (tmp_path / "mine.toml").write_text(f'extends = "seir_sei_endemic"\n{entry}')
        return dc.load_model(tmp_path / "mine.toml")

    return extended


@pytest.mark.parametrize("name", built_in_models())
def test_they_survive_being_stored(name):
    model = dc.load_model(name)
    assert from_toml(to_toml(model), "stored").interventions == model.interventions


def test_a_file_inherits_them_and_adds_or_replaces_its_own(extended):
    model = extended(
        "[interventions]\n"
        'kill_adults = { effort = 2, changes = { mu_v = "mu_v + effort" } }\n'
        "quarantine.changes.iota = 0\n"
    )
    assert [*model.interventions] == [
        "remove_breeding_sites",
        "kill_adults",
        "reduce_bites",
        "quarantine",
    ]
    assert model.interventions["kill_adults"].most_effort == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("nets = 3", "nets: expected a table"),
        ("nets.effort = 0.2", "nets.changes: this key is missing"),
        ("nets.changes = {}", "nets.changes: it is empty"),
        ("nets.changes.betah = 0", "changes.betah: .*Did you mean 'beta_h'"),
        ('nets.changes.beta_h = "1 - efort"', "changes.beta_h: .*Did you mean 'effort'"),
        ("nets = { effort = 2, most_effort = 1, changes.iota = 0 }", "up to most_effort"),
        ("[parameters]\neffort = 1", "rename the model's own effort"),
    ],
)
def test_a_fault_names_its_key(extended, entry, message):
    with pytest.raises(dc.InputError, match=message):
        extended(f"[interventions]\n{entry}")


@pytest.mark.parametrize("temperature", [19, 23.9, 29])
def test_the_aquatic_stage_is_that_of_predator_prey(temperature):
    joined = dc.load_model("seir_sei_aquatic").with_values({"T": temperature, "N_h": 1e4 / 18})
    point = {"m_q": 3000, "x": 7, "K_x": 100, "T": temperature}
    alone = dc.load_model("predator_prey").with_values(point | {"m_a": 500, "delta_a": "1 / 14"})
    joined = joined.with_values(point | {"S_v": 470, "E_v": 20, "I_v": 10})

    def change(model, *states):
        return sum(float(model.derivatives[state].subs(model.values)) for state in states)

    assert change(joined, "m_q") == pytest.approx(change(alone, "m_q"))
    assert change(joined, "x") == pytest.approx(change(alone, "x"))
    assert change(joined, "S_v", "E_v", "I_v") == pytest.approx(change(alone, "m_a"))
