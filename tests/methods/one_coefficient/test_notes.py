"""What `adapt` takes over from the result that it is given: its doubts, and its t quantile."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import avgkit as ak
from avgkit.errors import AvgkitWarning


def skewed_instruments():
    rng = np.random.default_rng(0)
    z = np.exp(0.7 * (rng.standard_normal((400, 1)) + rng.standard_normal((400, 20))))
    error, noise = rng.standard_normal((2, 400))
    data, x = pd.DataFrame(z).add_prefix("z"), z.mean(axis=1) + 0.5 * error + noise
    names, data = list(data), data.assign(x=x, y=x + error * z.mean(axis=1))
    model = ak.iv_from_columns(data, outcome="y", endogenous=["x"], instruments=names[:18])
    return model, names[18:]


def one_reformed_state():
    z, error, noise = np.random.default_rng(0).standard_normal((3, 1000))
    state, year = np.divmod(np.arange(1000), 20)
    reform = 1.0 * ((state == 0) & (year >= 10))
    x = 4 * reform + 0.3 * z + 0.5 * error + noise
    data = pd.DataFrame({"state": state, "reform": reform, "z": z, "x": x, "y": x + error})
    model = ak.iv("y ~ [x ~ reform]", data.assign(t=year), absorb=["state", "t"], cluster="state")
    return model, "z"


@pytest.mark.parametrize(
    ("design", "kind"),
    [(skewed_instruments, "dominant-rows"), (one_reformed_state, "few-clusters")],
)
def test_a_doubt_of_the_average_is_warned_of_again(design, kind):
    with pytest.warns(AvgkitWarning):
        result = ak.average_gmm(*design())
    with pytest.warns(AvgkitWarning, match="From the original result") as caught:
        adapted = ak.adapt(result, "x")
    for each in (result, adapted):
        (note,) = (note for note in each.notes if note.kind == kind)
        assert "weighting=" not in note
        shown = "Effective number of clusters: 1.0" in each.summary()
        assert shown == (kind == "few-clusters")
    assert note in [str(warning.message) for warning in caught] and "=" not in note.advice


@pytest.mark.parametrize("rule", ["soft", "adaptive"])
def test_every_interval_and_sentence_has_the_t_quantile(iv_data, rule):
    data = iv_data.assign(g=iv_data.index % 20)
    safe, other = (
        ak.gmm(ak.iv(formula, data, cluster="g"), small_sample=True)
        for formula in ("y ~ [x ~ z1]", "y ~ x")
    )
    result = ak.average_fits(safe, other, params="x")
    unmoved = ak.adapt(result, rule=rule, max_risk=1)
    assert np.allclose(unmoved.conf_int(0.9), safe.conf_int(0.9).loc["x"], atol=1e-6)

    adapted, normal = (ak.adapt(each, rule=rule) for each in (result, replace(result, df=np.inf)))
    assert adapted.written(*safe.conf_int().loc["x"]) in adapted.interval_sentence()
    for bound in (None, 0.01):
        ours, short = (
            np.ptp(each.conf_int(0.9, bias_bound=bound).iloc[0]) for each in (adapted, normal)
        )
        assert ours / short == pytest.approx(stats.t.ppf(0.95, 19) / stats.norm.ppf(0.95))
