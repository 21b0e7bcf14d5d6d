"""Shi's average, the partially linear model, and the paper's design."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st

import avgkit as ak
from avgkit.cli import main
from avgkit.errors import AvgkitWarning, ConvergenceError, IdentificationError, InputError
from avgkit.methods.semiparametric.bootstrap import PAPER_CAP, truncated_covariance
from avgkit.methods.semiparametric.simulation.design import BETA
from avgkit.methods.semiparametric.simulation.live_study import SeriesStudy
from avgkit.montecarlo.runner import streams

ROLES = {"outcome": "y", "focus": "a", "series": ["a", "b"], "controls": ["kind"], "degree": 3}

many_terms = pytest.mark.filterwarnings("ignore:.*parameters are many for")
exact_fits = pytest.mark.filterwarnings("ignore:.*The fit is exact")


def curved(n=300):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(1, 1, (n, 2)), columns=["a", "b"])
    data["y"] = data["a"] + 0.03 * data["a"] ** 3 + (1 + data["b"].abs()) * rng.standard_normal(n)
    return data.assign(kind=rng.choice(["p", "q", "r"], n), group=np.arange(n) // 10)


def regressors(data, degree):
    """A plain polynomial about the means, in which column 1 is the slope in a."""
    centred = data[["a", "b"]] - data[["a", "b"]].mean()
    terms = [t for k in range(degree + 1) for t in combinations_with_replacement("ab", k)]
    columns = [centred[list(term)].prod(axis=1) for term in terms]
    return np.column_stack([*columns, data["kind"] == "q", data["kind"] == "r"]).astype(float)


def fits(data, **changes):
    return ak.partially_linear(data, **(ROLES | changes))


@pytest.mark.parametrize("cov", ["HC0", "HC1", "HC2", "HC3"])
def test_both_fits_match_statsmodels(cov):
    data = curved()
    for fit in fits(data, cov=cov):
        theirs = sm.OLS(data["y"].to_numpy(), regressors(data, fit.degree)).fit(cov_type=cov)
        assert [fit.params["a"], fit.std_errors["a"]] == pytest.approx(
            [theirs.params[1], theirs.bse[1]]
        )


def test_clustered_errors_match_statsmodels_and_the_jackknife():
    data = curved()
    x, y, group = regressors(data, 3), data["y"].to_numpy(), data["group"].to_numpy()
    ours = {c: fits(data, cov=c, cluster="group").series.std_errors["a"] for c in ("HC1", "HC3")}
    theirs = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": group})
    without = [np.linalg.lstsq(x[group != g], y[group != g])[0][1] for g in range(30)]
    assert ours["HC1"] == pytest.approx(theirs.bse[1])
    assert ours["HC3"] == pytest.approx(np.linalg.norm(without - theirs.params[1]))


@many_terms
def test_cross_validation_equals_leaving_rows_out():
    data = curved(60)
    data["y"] += 2 * data["a"] ** 3
    fit, y = fits(data, degree="cv", max_degree=4).series, data["y"].to_numpy()
    for degree, score in fit.cross_validation.items():
        x = regressors(data, degree)
        rest = [np.linalg.lstsq(np.delete(x, i, 0), np.delete(y, i))[0] for i in range(60)]
        assert score == pytest.approx(np.mean((y - np.vecdot(x, rest)) ** 2))
    assert fit.degree == fit.cross_validation.idxmin() == 3
    assert fits(data, degree="cv", max_degree=20).series.cross_validation.index[-1] < 10


@many_terms
@limits(max_examples=12)
@given(st.floats(-6, 9), st.floats(-1e4, 1e4))
def test_units_and_origins_do_not_matter(exponent, shift):
    data, scale = curved(), 10.0**exponent
    moved = data.assign(a=scale * (data["a"] + shift), b=data["b"] + 2000)
    first, second = (ak.average_fits(*fits(each, degree=8)) for each in (data, moved))
    assert second.weight == pytest.approx(first.weight, rel=1e-6)
    assert scale * second.params["a"] == pytest.approx(first.params["a"], rel=1e-6)


@exact_fits
def test_slopes_are_taken_where_asked_and_the_rival_follows():
    data = curved()
    data = data.assign(y=data["a"] ** 2 + 3 * data["b"], square=data["a"] ** 2)
    for at, slope in [("origin", 0), ("mean", 2 * data["a"].mean()), ({"a": 5}, 10)]:
        for fit in fits(data, at=at, controls="square"):
            assert fit.params["a"] == pytest.approx(slope, abs=1e-8)


def test_names_are_looked_up_and_stay_text():
    data, names = curved(), {"y": "1/0", "a": "<b>años$ `x`", "b": "a:b ~ [c]", "kind": "C(k)"}
    data.loc[3, "kind"] = data.loc[7, "b"] = np.nan
    odd = data.rename(columns=names)
    roles = {"focus": names["a"], "series": [names["a"], names["b"]], "controls": "C(k)"}
    result = ak.average_fits(*fits(odd, outcome="1/0", **roles))
    assert result.weight == pytest.approx(ak.average_fits(*fits(data.dropna())).weight)
    assert result.dropped == 2
    assert "<b>años" not in result._repr_html_()
    assert result.plot().png()[1:4] == b"PNG"


@exact_fits
def test_a_categorical_or_binary_focus():
    data = curved().assign(treated=lambda frame: frame["kind"] == "p")
    theirs = sm.OLS(data["y"].to_numpy(), regressors(data, 3)).fit().params[-2:]
    assert np.allclose(fits(data, focus="kind", controls=[]).series.params, theirs)
    exact = data.assign(y=data["treated"] * data["b"] ** 2)
    fit = fits(exact, focus="treated", series=["treated", "b"], controls=[]).series
    assert fit.params["treated"] == pytest.approx(data["b"].mean() ** 2)


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"degree": 12}, IdentificationError, "too many terms for 80"),
        ({"degree": 1}, InputError, "at least 2"),
        ({"series": ["a", "kind"]}, InputError, "'kind' is categorical"),
        ({"series": ["a", "one"]}, IdentificationError, "'one' is constant"),
        ({"series": ["a", "square"]}, IdentificationError, "does not identify"),
        ({"series": "flag"}, IdentificationError, "adds nothing"),
        ({"series": []}, InputError, "series must be"),
        ({"focus": "y"}, InputError, "outcome"),
        ({"focus": "knid"}, InputError, "Did you mean 'kind'"),
        ({"at": {"c": 1}}, InputError, "no series variable"),
        ({"cluster": "one"}, IdentificationError, "single cluster"),
        ({"cluster": "flag"}, IdentificationError, "too few"),
        ({"outcome": "one"}, IdentificationError, "no sampling variance"),
        ({"outcome": "twice"}, IdentificationError, "no sampling variance"),
    ],
)
def test_bad_input_is_explained(changes, error, words):
    data = curved(80)
    data = data.assign(one=1, flag=data["a"] > 1, square=data["a"] ** 2, twice=2 * data["a"])
    with pytest.raises(error, match=words):
        ak.average_fits(*fits(data, **changes))


def test_weights_against_a_stacked_regression():
    """statsmodels gives the joint covariance if both fits are stacked and clustered by row."""
    data = curved()
    big, small = regressors(data, 3), regressors(data, 1)
    x = np.block([[big, 0 * small], [0 * big, small]])
    for cluster in (None, "group"):
        groups = np.tile(data.index if cluster is None else data[cluster], 2)
        options = {"groups": groups, "use_correction": False}
        both = sm.OLS(np.tile(data["y"], 2), x).fit(cov_type="cluster", cov_kwds=options)
        at = [1, 2, big.shape[1] + 1, big.shape[1] + 2]
        b, v = np.asarray(both.params)[at], np.asarray(both.cov_params())[np.ix_(at, at)]
        v1, v2, c = np.trace(v[:2, :2]), np.trace(v[2:, 2:]), np.trace(v[:2, 2:])
        q, pair = np.sum((b[2:] - b[:2]) ** 2), fits(data, focus=["a", "b"], cluster=cluster)
        for rule, weight in [
            ("optimal", (v1 - c) / (v1 + v2 - 2 * c + q)),
            ("efficient", (v1 - v2) / (v1 - v2 + q)),
        ]:
            options = {"loss": "identity", "rule": rule}
            assert 0 < weight < 1
            assert ak.average_fits(*pair, **options).weight == pytest.approx(weight)
            published = ak.average_published(b[:2], b[2:], v, **options)
            assert np.allclose(published.params, b[:2] + weight * (b[2:] - b[:2]))


def test_published_numbers_give_the_same_interval_without_n():
    result = ak.average_fits(*fits(curved()))
    again = ak.average_published(
        *(row for _, row in result.candidates.iterrows()), result.joint_cov
    )
    assert np.allclose(again.conf_int(), result.conf_int())
    assert "Rows" not in again.summary()


def test_guard_clipping_and_risk():
    mixed = np.diag([1, 1, 0.1, 1.2])
    assert ak.average_published([0, 0], [1, 0], mixed).weight > 0
    guarded = ak.average_published([0, 0], [1, 0], mixed, guard=True)
    assert (guarded.weight, guarded.risk_range.best, guarded.risk_range.worst) == (0, 1, 1)
    assert "guard" in guarded.notes[0]
    assert ak.average_published(0, 0.01, [[1, 0.45], [0.45, 0.25]]).weight == 1
    with pytest.warns(AvgkitWarning, match="robust one first"):
        assert ak.average_published(0, 0.01, [[0.25, 0.45], [0.45, 1]]).weight == 0
    for rule in ("optimal", "efficient"):  # Stein's threshold, with one exact guess
        result = ak.average_published(0, 1, np.diag([1, 0]), rule=rule)
        assert result.risk_range.worst == pytest.approx(1.2518, abs=0.003)
    assert ak.average_published([0] * 4, [1] * 4, np.diag([1] * 4 + [0] * 4)).dominates


@pytest.mark.parametrize("cov", [np.eye(3), [[1, 2], [2, 1]], [[1, 0], [0.5, 1]], np.ones((2, 2))])
def test_impossible_covariances_are_refused(cov):
    with pytest.raises(InputError):
        ak.average_published(1, 2, cov)


def test_gmm_fits_are_matched_by_row(iv_data):
    def both(other, cov="robust", **options):
        return (
            ak.gmm(ak.iv("y ~ w + [x ~ z1]", iv_data), cov=cov),
            ak.gmm(ak.iv("y ~ x + w", other, **options), cov=cov),
        )

    for cov in ("robust", "hac"):
        pair = both(iv_data, cov)
        errors = ak.average_fits(*pair, params="x").candidate_std_errors["x"]
        assert np.allclose(errors, [fit.std_errors["x"] for fit in pair])
    shuffled = iv_data.sort_values("y")
    assert ak.average_fits(*both(shuffled)).weight == pytest.approx(
        ak.average_fits(*both(iv_data)).weight
    )
    with pytest.warns(AvgkitWarning, match="differs between"):
        ak.average_fits(*both(shuffled.reset_index(drop=True)))
    with pytest.raises(InputError, match="different rows"):
        ak.average_fits(*both(iv_data.iloc[1:]))
    with pytest.raises(InputError, match="cluster differently"):
        ak.average_fits(*both(iv_data, cluster="group"))


def slope(degree):
    def estimator(data):
        coefficients = np.polynomial.polynomial.polyfit(data["a"] - 1, data["y"], degree)
        return {"a": coefficients[1]}

    return estimator


@pytest.mark.parametrize("cluster", [None, "group"])
def test_bootstrap_and_influence_weights_agree(cluster):
    data = curved(3000)[["y", "a"]].assign(group=np.arange(3000))
    if cluster:  # each row twice, which only clustering sees through
        data = pd.concat([data, data])
    exact = ak.average_fits(*fits(data, series="a", controls=[], at={"a": 1}, cluster=cluster))
    resampled = ak.average_bootstrap(
        slope(3), slope(1), data, cluster=cluster, reps=600, progress=False
    )
    assert np.allclose(resampled.candidates, exact.candidates)
    assert 0.1 < exact.weight < 0.95
    assert resampled.weight == pytest.approx(exact.weight, abs=0.05)
    assert np.allclose(resampled.candidate_std_errors, exact.candidate_std_errors, rtol=0.08)


def test_truncation_follows_shao():
    resampled = np.array([[-9.0], [0], [0.5], [2], [2.5], [1e6]])
    assert truncated_covariance(np.array([2.0]), resampled, PAPER_CAP)[0, 0] == pytest.approx(
        np.var([-2, -2, -1.5, 0, 0.5, 2])
    )
    normal = np.random.default_rng(0).standard_normal((500, 1))
    assert truncated_covariance(np.zeros(1), normal)[0, 0] == pytest.approx(normal.var())
    assert truncated_covariance(np.zeros(1), resampled)[0, 0] < 100


def test_bootstrap_is_seeded_and_reports_failures():
    data = curved(100).assign(row=np.arange(100))

    def fragile(needed):
        return lambda frame: slope(3)(frame) if frame["row"].min() < needed else np.nan

    def weight(seed, robust=None):
        return ak.average_bootstrap(robust or slope(3), slope(1), data, reps=100, seed=seed).weight

    assert weight(0) == weight(0) != weight(1)
    with pytest.warns(AvgkitWarning, match="resamples failed"):
        weight(0, fragile(3))
    with pytest.raises(ConvergenceError, match="resamples failed"):
        weight(0, fragile(1))


@many_terms
@pytest.mark.parametrize("cov", ["HC0", "HC1", "HC3"])
def test_the_designs_short_cut_is_the_public_estimator(cov):
    design, rhos = ak.designs.PartiallyLinear(), [0, 0.4]
    draws = design.simulate(rhos, 400, reps=1, cov=cov, two_step=True).draws
    for row, rho in enumerate(rhos):
        data = design.sample(rho, 400, next(streams(1, 0, 1))[2])
        pair = ak.partially_linear(data, **design.specification, cov=cov)
        result = ak.average_fits(*pair, loss="identity")
        assert np.allclose(draws.errors[:, :, row, 0] + BETA, result.table().T)
        usual = np.ptp(pair.series.conf_int().iloc[0])
        naive, two_step = result.naive_conf_int().iloc[0], result.conf_int().iloc[0]
        assert draws.extras["naive length"][row, 0] == pytest.approx(np.ptp(naive) / usual)
        length = np.ptp(two_step) / usual
        assert draws.extras["two-step length"][row, 0] == pytest.approx(length, rel=0.08)


@many_terms
def test_the_designs_bootstrap_is_the_public_one():
    design = ak.designs.PartiallyLinear(2)
    fast = design.simulate(0.03, 200, reps=1, bootstrap=20, cap=PAPER_CAP)
    rng = next(streams(1, 0, 1))[2]
    resampling, data = rng.spawn(2)[0], design.sample(0.03, 200, rng)

    def estimates(frame):
        pair = ak.partially_linear(frame, **design.specification)
        return np.concatenate([fit.params for fit in pair])

    again = [estimates(data.iloc[resampling.integers(200, size=200)]) for _ in range(20)]
    b = estimates(data)
    cov = truncated_covariance(b, np.array(again), PAPER_CAP)
    weight = ak.average_published(b[:4], b[4:], cov, loss="identity").weight
    assert fast.mean_weight["bootstrap"].iloc[0] == pytest.approx(weight)


@many_terms
def test_live_study_starts_from_the_designs_sample():
    design = ak.designs.PartiallyLinear(2)
    pair = ak.partially_linear(design.sample(0.1, 250), **design.specification)
    live = SeriesStudy(design, 250, "HC0", 10).simulate(np.array([0.1]))
    weight = ak.average_fits(*pair, loss="identity").weight
    assert live.draws.weights["average"][0, 0] == pytest.approx(weight)


def test_design_gives_the_papers_variance_and_rejection_rates():
    result = ak.designs.PartiallyLinear().simulate([0, 0.2], reps=800, progress=False)
    assert result.variance["series"].sum(axis=1).iloc[0] == pytest.approx(45, rel=0.12)
    printed = {"series size": 0.0953, "series power": 0.3515, "naive size": 0.1983}
    for name, share in printed.items():
        assert abs(result.extras[name].iloc[1] - share) < 3 * result.extras_se[name].iloc[1]
    assert (result.risk["average"] + 3 * result.risk_se["average"] < 1).all()


def test_reproduce_writes_three_figures_and_both_tables(tmp_path):
    assert main(["reproduce", "shi", "--out", str(tmp_path), "--reps", "20"]) == 0
    assert len(list((tmp_path / "shi").glob("figure_?.png"))) == 3
    for name, settings in [("table_1", 27), ("table_1_bootstrap", 14)]:
        assert pd.read_csv(tmp_path / "shi" / f"{name}.csv")["ours"].count() == 7 * settings
