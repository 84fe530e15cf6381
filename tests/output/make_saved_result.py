"""Save a small result in the current format: ``python -m tests.output.make_saved_result``.

Run it once when the format version changes, and keep the files of earlier versions.
"""

from dataclasses import replace
from pathlib import Path

import pymc_haulouts as ph
from pymc_haulouts.output.storage import FORMAT_VERSION

if __name__ == "__main__":
    shore = ph.made_up_coast(cell_size=500)
    shore = replace(shore, land=shore.land.simplify(80), coast=shore.coast.simplify(80))
    priors = {"theta": 2, "sigma_alpha": 2, "beta": [0, 1, 0, 0, 0]}
    truth = ph.simulate(shore=shore, days=8, fixes_per_day=15, knot_hours=12, priors=priors, seed=3)
    result = ph.fit(truth.seal, shore, blocks="gibbs", draws=8, tune=100, max_sites=8, knot_hours=12, seed=1)
    ph.save(result, Path(__file__).with_name(f"format_{FORMAT_VERSION}.nc"))
