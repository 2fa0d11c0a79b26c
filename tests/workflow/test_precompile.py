import os

import loky
import pytest

from denguecast import InputError
from denguecast._util.messages import note
from denguecast.statespace.specification import specify
from denguecast.workflow import precompile
from denguecast.workflow.pipeline import Place, Settings


def test_only_the_first_run_hands_work_over_and_loses_none(simulated, tmp_path, monkeypatch):
    monkeypatch.setenv("DENGUECAST_CACHE", str(tmp_path))
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(precompile, "_compile", id)
    place, here = Place(simulated(20), Settings()), os.getpid()

    def where(place):
        place.say(note("Said there."))
        return os.getpid()

    def refuse(place):
        raise InputError("No.")

    with precompile.compiling_sampler(place, specify(place.cases)) as begin:
        assert begin(where)() != here
        assert [message.text for message in place.messages] == ["Said there."]
        with pytest.raises(InputError, match="No"):
            begin(refuse)()
        assert begin(lambda _: os.getpid() == here or os._exit(1))()
    with precompile.compiling_sampler(place, specify(place.cases)) as begin:
        assert begin(where)() == here
