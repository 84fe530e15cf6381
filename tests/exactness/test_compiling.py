"""The cache of compiled code, NaN, the plain path for debugging, and the private names that are relied on."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pymc_haulouts as ph
from pymc_haulouts import compat
from pymc_haulouts.numerics import vector_math
from pymc_haulouts.numerics.compile import SOURCES
from pymc_haulouts.sampler import plan as planning
from pymc_haulouts.sampler.steps.nuts import ProbitNUTS
from tests.exactness import small

ROOT = Path(__file__).parents[2]


def python(script, cwd=ROOT, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.check_output([sys.executable, "-c", script], cwd=cwd, env=environment, text=True).strip()


@pytest.fixture
def toy(tmp_path):
    """A package with this one's way of compiling and a kernel that calls another, and a function that runs it."""
    (folder := tmp_path / "pymc_haulouts" / "numerics").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(ROOT / "pymc_haulouts/numerics/compile.py", folder)
    head = "from pymc_haulouts.numerics.compile import kernel\n"
    (folder / "inner.py").write_text(f"{head}@kernel\ndef rate():\n    return 1\n")
    (folder / "outer.py").write_text(f"{head}from .inner import rate\n@kernel\ndef twice():\n    return 2 * rate()\n")
    script = "from pymc_haulouts.numerics.outer import twice; print(twice(), len(twice.stats.cache_hits))"
    return folder, lambda: python(script, tmp_path, PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "cache"))


def test_an_edit_reaches_the_kernels_that_call_it(toy):
    folder, run = toy
    assert [run(), run()] == ["2 0", "2 1"]
    (folder / "inner.py").write_text((folder / "inner.py").read_text().replace("return 1", "return 5"))
    assert run() == "10 0"


def test_a_cache_that_is_cut_short_is_compiled_again(toy, tmp_path):
    _, run = toy
    run()
    for pattern, kept in (("*.nbc", 300), ("*.nbi", 0)):
        for path in (tmp_path / "cache").rglob(pattern):
            os.truncate(path, kept)
        assert run() == "2 0"
    assert run() == "2 1"


def test_the_key_of_the_cache_covers_every_kernel_and_all_that_they_import():
    for path in (ROOT / "pymc_haulouts").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert path in SOURCES or not ("\n@kernel" in text or "\n@inline" in text), path
        if path in SOURCES:
            modules = [node.module for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
            own = {ROOT.joinpath(*name.split(".")).with_suffix(".py") for name in modules if "haulouts" in name}
            assert own <= {*SOURCES}, path


def test_the_vector_maths_lets_nan_through():
    assert np.isnan([vector_math.exp(np.nan), vector_math.log(np.nan), vector_math.log(-1.0)]).all()
    assert np.isnan([vector_math.log1p(np.nan), vector_math.log1p(-2.0), vector_math.logaddexp(0.0, np.nan)]).all()
    assert np.isnan(vector_math.logaddexp(np.nan, 0.0))


@pytest.mark.slow
def test_the_sampler_runs_as_plain_python_and_gives_the_same_draws():
    """NumPy checks every index, so this is a run with bounds checking too."""
    script = (
        "import pymc_haulouts as ph; from tests.exactness import small;"
        "fit = ph.fit(small.design('default'), blocks='gibbs', draws=3, tune=6, chains=1, seed=1, progress=False);"
        "print(*fit.posterior['sigma'].values.ravel())"
    )
    plain = np.array(python(script, NUMBA_DISABLE_JIT="1").split(), float)
    compiled = ph.fit(small.design("default"), blocks="gibbs", draws=3, tune=6, chains=1, seed=1, progress=False)
    np.testing.assert_allclose(plain, compiled.posterior["sigma"].to_numpy().ravel(), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_no_kernel_reads_out_of_bounds():
    tests = ["tests/exactness/test_running.py", "tests/exactness/test_grid.py", "tests/model/test_ordinary.py"]
    arguments = ["-q", "-x", "-n", "0", "-m", "", "-k", "extremes or grid or nesting or reordered", *tests]
    assert "passed" in python(f"import pytest; raise SystemExit(pytest.main({arguments}))", NUMBA_BOUNDSCHECK="1")


def test_a_private_name_that_has_gone_gives_a_clear_error():
    assert compat.private("pymc.logprob.abstract", "_logprob")
    with pytest.raises(ph.HauloutsError, match=r"This version of pymc has no pymc\.logprob\.abstract\._gone"):
        compat.private("pymc.logprob.abstract", "_gone")


def test_an_op_falls_back_to_python_without_pytensors_numba_names(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytensor.link.numba.dispatch.basic", None)
    assert not compat.register_numba(object, abs, "1")


def test_nuts_falls_back_to_pytensors_density(monkeypatch):
    model = small.model("default")
    assert isinstance(ph.steps(model)[-1], ProbitNUTS)
    monkeypatch.setattr("pymc_haulouts.sampler.steps.nuts.as_logp_dlogp", lambda function: object())
    monkeypatch.setattr(planning, "nuts", lambda animals, rvs, *rest: [rv.name for rv in rvs])
    assert ph.steps(model)[-1] == ["beta", "sigma_alpha", "alpha"]
