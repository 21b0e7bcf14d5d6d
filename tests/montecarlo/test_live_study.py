"""The studies that stay in memory behind the sliders."""

import gc
import weakref

import numpy as np
import pytest

import avgkit as ak
from avgkit.methods.doubly_robust.simulation.live_study import RivalStudy
from avgkit.methods.doubtful_instruments.simulation.live_study import DoubtfulStudy
from avgkit.methods.many_estimators.simulation.live_study import ManyStudy, PowerStudy
from avgkit.methods.model_averaging.simulation.live_study import Designed, ModelsStudy
from avgkit.methods.semiparametric.simulation.live_study import SeriesStudy
from avgkit.risk import Rule

DOUBTFUL = ak.designs.DoubtfulInstruments()
STUDIES = [
    (DoubtfulStudy, DOUBTFUL, 50, "robust", 600),
    (DoubtfulStudy, DOUBTFUL, 50, "homoskedastic", 600),
    (RivalStudy, 5000, 300),
    (ModelsStudy, Designed(30, ak.designs.ManyModels(), 0.5), (0.0,), "structural"),
    (SeriesStudy, ak.designs.PartiallyLinear(2), 250, "HC0", 300),
    (ManyStudy, ak.designs.EndogenousDummy(), 15, 300, 1.0),
    (PowerStudy, (25, 50), 4, 300),
]


@pytest.mark.parametrize("made", STUDIES, ids=lambda made: made[0].__name__)
def test_an_abandoned_study_is_freed_at_once(made):
    """A drag abandons dozens. Left to the garbage collector, they double a kernel's memory."""
    kind, *arguments = made
    gc.disable()
    try:
        study = weakref.ref(kind(*arguments))
        assert study() is None
    finally:
        gc.enable()


def test_growing_in_steps_gives_the_designs_own_study():
    study, d = DoubtfulStudy(DOUBTFUL, 50, "robust", 600), np.array([0.0, 2.0])
    stages = [each.simulate(d, np.eye(6), [Rule.of("optimal")], 1e9) for each in study.stages()]
    assert [stage.reps for stage in stages] == [250, 500, 600]
    whole = DOUBTFUL.simulate(d, 50, 600)
    assert np.allclose(stages[-1].risk["optimal"], whole.risk["optimal"])
    assert len(list(study.stages())) == 1
