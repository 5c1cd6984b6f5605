import sys

import pandas as pd
import pytest

from dercam_mn._errors import InputError

simbench = pytest.importorskip("simbench")


def test_profiles_are_simbenchs_own_on_a_regular_clock(read, monkeypatch, warnings_of):
    load, own = simbench.get_simbench_net, {}

    def load_and_keep(code):
        net = load(code)
        own.update(simbench.get_absolute_values(net, profiles_instead_of_study_cases=True))
        own["time"] = net.profiles["load"]["time"]
        return net

    monkeypatch.setattr(simbench, "get_simbench_net", load_and_keep)
    feeder = read("simbench:1-LV-rural1--2-sw")
    july_noon = own["time"].eq("01.07.2016 12:00").idxmax()
    for key in (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"), ("storage", "p_mw")):
        profile = feeder.profiles[key]
        assert profile.index.equals(pd.date_range("2016-01-01", "2016-12-31 23:45", freq="15min"))
        assert profile.sum().to_dict() == pytest.approx(own[key].sum().to_dict())
        assert profile.loc["2016-07-01 12:00"].tolist() == pytest.approx(own[key].loc[july_noon].tolist())
    assert "tap_changer_type" in warnings_of(feeder)


def test_a_wrong_code_gets_the_nearest(read):
    with pytest.raises(InputError, match="Did you mean '1-LV-rural1--"):
        read("simbench:1-LV-rural1-0-sw")


def test_a_missing_extra_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"pip install 'dercam-mn\[simbench\]'"):
        read("simbench:1-LV-rural1--0-sw")
