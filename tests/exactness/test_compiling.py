"""The cache of compiled code, NaN, the plain path for debugging, and the private names that are relied on."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import pymc_haulouts as ph
from pymc_haulouts import compat
from pymc_haulouts.numerics import borrowing, vector_math
from pymc_haulouts.numerics.borrowing import BorrowingCompiler
from pymc_haulouts.numerics.held import direct, hold
from pymc_haulouts.sampler import plan as planning
from pymc_haulouts.sampler.steps.nuts import ProbitNUTS
from tests.exactness import small

ROOT = Path(__file__).parents[2]


def python(script, cwd=ROOT, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.check_output([sys.executable, "-c", script], cwd=cwd, env=environment, text=True).strip()


def test_an_edit_reaches_the_kernels_that_call_it(tmp_path):
    (package := tmp_path / "toy").mkdir()
    head = "from pymc_haulouts.numerics.compile import kernel\n"
    (package / "outer.py").write_text(
        f"{head}from toy.inner import rate\n@kernel\ndef twice():\n    return 2 * rate()\n"
    )
    script, seen = "from toy.outer import twice; print(twice(), len(twice.stats.cache_hits))", []
    for rate in (1, 1, 5):
        (package / "inner.py").write_text(f"{head}@kernel\ndef rate():\n    return {rate}\n")
        seen.append(python(script, tmp_path))
    assert seen == ["2 0", "2 1", "10 0"]


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def _parts(pair, count):
    """It passes its arguments' parts about, lets go of some on one path only, and returns a field and a view."""
    first, second = pair.first, pair.second
    for i in range(count):
        row = second[i % 2]
        if i % 3:
            vector_math.add(first, 1.0, row)
    return first, second[1]


def _parts_of_a_copy(pair, count):
    first, row = _borrowing_parts(Pair(pair.first.copy(), pair.second.copy()), count)
    for _ in range(20):  # these would take the copies' memory, had it been freed
        vector_math.add(np.full(first.size, 9.0), 1.0, np.full(pair.second.shape, 9.0)[0])
    return first, row


_borrowing_parts = numba.njit(_parts, pipeline_class=BorrowingCompiler)


def test_a_kernel_borrows_its_arguments_and_owns_what_it_returns():
    pair = Pair(np.zeros(4), np.ones((2, 4)))
    for record in (pair, hold(pair)):
        before = [sys.getrefcount(each) for each in pair]
        for count in range(5):
            _borrowing_parts(record, count)
        assert [sys.getrefcount(each) for each in pair] == before
    pair.first.fill(0.0)
    np.testing.assert_array_equal(numba.njit(_parts_of_a_copy)(pair, 6), [[4.0] * 4, [1.0] * 4])

    def counts(**options):
        function = numba.njit(lambda pair: sum([vector_math.total(pair.second[i]) for i in range(2)]), **options)
        function(pair)
        return function.inspect_llvm(function.signatures[0]).count("call void @NRT_incref")

    assert counts(pipeline_class=BorrowingCompiler) < counts()


def test_kernels_compile_as_numbas_own_without_its_private_name(monkeypatch):
    monkeypatch.setattr(borrowing, "Lower", object)
    monkeypatch.setattr(borrowing._Lower, "lower_inst", None)
    parts = numba.njit(_parts, pipeline_class=BorrowingCompiler)
    np.testing.assert_array_equal(parts(Pair(np.zeros(4), np.ones((2, 4))), 6), [[4.0] * 4, [1.0] * 4])


def test_a_direct_call_tells_held_records_of_different_types_apart():
    first = direct(lambda pair: pair.first.sum())
    assert [first(hold(Pair(np.full(3, value), np.zeros(0)))) for value in (2, 0.5, 2)] == [6, 1.5, 6]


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
    monkeypatch.setattr(planning, "nuts", lambda graph, rvs, *rest: [rv.name for rv in rvs])
    assert ph.steps(model)[-1] == ["beta", "sigma_alpha", "alpha"]
