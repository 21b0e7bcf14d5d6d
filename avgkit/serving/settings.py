"""Settings of the demo server and its kernels. Those of a Jupyter server are in jupyter/."""

import sys

FORKING = sys.platform == "linux"  # see kernels.py

# Voila drops a larger message in silence. This leaves room around a 50 MB upload.
MESSAGE_BYTES = 64 * 2**20

ENVIRONMENT = {
    # A class shares the cores, and small matrices gain nothing from threads.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",  # the solver of fixed effects
    "VECLIB_MAXIMUM_THREADS": "1",
}
