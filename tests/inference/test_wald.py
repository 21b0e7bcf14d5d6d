"""Wald tests read terms as a formula spells them, and refuse what the covariance cannot bear."""

import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError


@pytest.mark.parametrize(
    "term",
    ["I(w**2)", "{w**2}", "np.abs( w*.5 )", 'I(kind=="a")', "w : z3", "np.abs(w):I(z3*2)"],
)
def test_a_term_as_the_formula_spells_it(iv_data, term):
    fit = ak.gmm(ak.iv(f"y ~ w + {term} + [x ~ z1 + z2]", iv_data))
    assert fit.wald_test(term).pvalue == pytest.approx(fit.pvalues.iloc[2])
    both = fit.wald_test(f"2*{term} = 1, w")
    assert both.stat == pytest.approx(fit.wald_test([[0, 0, 2, 0], [0, 1, 0, 0]], [1, 0]).stat)


@pytest.mark.parametrize("term", ["kind", "C(kind)", "poly(w,2)", 'C(kind,contr.treatment("b"))'])
def test_a_term_stands_for_each_of_its_columns(iv_data, term):
    fit = ak.gmm(ak.iv(f"y ~ {term} + [x ~ z1 + z2]", iv_data))
    by_hand = [[0, 1, 0, 0], [0, 0, 1, 0]]
    assert fit.wald_test(term).df == 2
    assert fit.wald_test(term).stat == pytest.approx(fit.wald_test(by_hand).stat)
    assert fit.wald_test({term: 1}).stat == pytest.approx(fit.wald_test(by_hand, 1).stat)


@pytest.mark.parametrize("restriction", ["C(group)[T.1]", "C(group)", "C(group)[T.1] = x"])
def test_a_units_dummy_cannot_be_tested_with_its_clusters(iv_data, restriction):
    model = ak.iv("y ~ C(group) + [x ~ z1]", iv_data, cluster="group")
    fit = ak.gmm(model, small_sample=True)
    with pytest.raises(IdentificationError, match="single cluster"):
        fit.wald_test(restriction)
    with pytest.warns(AvgkitWarning, match="dummies such as 'Intercept'"):  # the first unit's
        fit.wald_test("Intercept")
    assert fit.wald_test("x").pvalue == pytest.approx(fit.pvalues["x"])


def test_a_homoskedastic_fit_can_test_a_units_dummy(iv_data):
    fit = ak.gmm(ak.iv("y ~ C(group) + x", iv_data), cov="homoskedastic", small_sample=True)
    other = anova_lm(ols("y ~ C(group) + x", iv_data).fit(), typ=2)
    assert fit.wald_test("C(group)").stat == pytest.approx(other.loc["C(group)", "F"])
