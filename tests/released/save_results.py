"""Run under a release: pickles its results, each with what it gave then, into the given file."""

import pickle
import sys
import warnings
from pathlib import Path

import avgkit as ak
from tests.released import examples

if __name__ == "__main__":
    warnings.simplefilter("ignore", ak.errors.AvgkitWarning)
    results = examples.by_default() | examples.with_notes() | examples.with_functions()
    saved = {name: {"fresh": pickle.dumps(each)} for name, each in results.items()}
    for name, each in results.items():
        saved[name] |= {"numbers": examples.numbers(each), "notes": list(each.notes)}
        each.summary()
        saved[name]["used"] = pickle.dumps(each)  # now with what it has cached
    parts = {name: pickle.dumps(each) for name, each in examples.parts(results).items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps((ak.__file__, saved, parts)))
