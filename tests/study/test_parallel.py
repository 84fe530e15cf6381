"""Worker processes, with tasks too small to need the scientific stack."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import pymc_haulouts as ph
from pymc_haulouts import parallel
from pymc_haulouts.fitting.chain import Stepper
from pymc_haulouts.fitting.settings import Settings
from tests.study.herd import ROOT


def in_turn(folder, *, then=os.getpid):
    """Two tasks. The first waits for the second to begin, so a worker must take that one."""

    def first():
        while not (folder / "begun").exists():
            time.sleep(0.01)
        return os.getpid()

    def second():
        (folder / "begun").touch()
        return then()

    return [first, second]


def test_this_process_and_a_worker_share_the_tasks(tmp_path):
    with parallel.mapping(2) as run:
        here, there = run(in_turn(tmp_path))
        assert here == os.getpid() != there
        assert run([partial(abs, -n) for n in range(50)]) == list(range(50))
        assert {each["num_threads"] for each in threadpool_info()} == {1}
        with pytest.raises(ZeroDivisionError):
            run([partial(divmod, 1, 0)])


def test_nobody_waits_for_a_worker_that_is_not_ready():
    here = os.getpid()
    with parallel.mapping(2, prepare=lambda: os.getpid() == here or time.sleep(1e4)) as run:
        assert run([os.getpid] * 3) == [here] * 3


def test_what_cannot_travel_is_done_here():
    with pytest.warns(RuntimeWarning, match="on this one"), parallel.mapping(2) as run:
        assert run([int, partial(bool, threading.Lock())]) == [0, True]


def test_a_chain_outlives_its_workers(tmp_path):
    here = os.getpid()
    with parallel.mapping(2) as run:
        assert run(in_turn(tmp_path, then=lambda: here if os.getpid() == here else os._exit(1))) == [here, here]


def test_a_death_costs_only_its_own_task(tmp_path):
    def die():
        with (tmp_path / "deaths").open("a") as log:
            log.write("x")
        os._exit(1)

    def bystander():
        parallel.report("begun")
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return "whole"

    with parallel.pool(2) as pool:
        innocent, guilty = pool.submit(bystander), pool.submit(die)
        with pytest.raises(parallel.WorkerDied):
            pool.result(guilty)
        (tmp_path / "go").touch()
        assert pool.result(innocent) == "whole"
        assert list(pool.reports) == ["begun"]
    assert (tmp_path / "deaths").read_text() == "x" * parallel.ATTEMPTS


def test_a_task_has_time_to_save_when_its_caller_is_interrupted(tmp_path):
    def task():
        told = []
        signal.signal(signal.SIGTERM, lambda *_: told.append(True))
        parallel.report("sampling")
        while not told:
            time.sleep(0.01)
        (tmp_path / "checkpoint").touch()

    with pytest.raises(KeyboardInterrupt), parallel.pool(1) as pool:
        pool.submit(task)
        while not pool.reports:
            time.sleep(0.01)
        raise KeyboardInterrupt
    assert (tmp_path / "checkpoint").exists()


def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, sys, time\n"
        "from pymc_haulouts import parallel\n"
        "print('script', flush=True)\n"
        "def task():\n"
        "    parallel.report('colorsys' in sys.modules)\n"
        "    time.sleep(1e4)\n"
        "with parallel.head_start('colorsys'), parallel.pool(1) as pool:\n"
        "    pool.submit(task)\n"
        "    while not pool.reports:\n"
        "        time.sleep(0.01)\n"
        "    print(*pool.reports, flush=True)\n"
        "    os._exit(1)\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    # The output ends only when the worker, which shares it, has gone too.
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, timeout=300)
    assert done.stdout.split() == [b"script", b"True"], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("blocks", ["gibbs", pytest.param("nuts", marks=pytest.mark.exhaustive)])
def test_a_chain_makes_the_same_draws_in_a_worker(herd, blocks):
    design = Settings.checked(herd.land, cell_size=250, max_sites=8).design(herd.read(animal="ann"))
    stepper = Stepper(ph.steps(ph.build_model(design), blocks))
    chain = stepper.start(np.random.default_rng(1), 4)
    step = parallel.Reused(stepper.advance)
    with parallel.pool(1) as pool, parallel.one_thread():
        pool.submit(partial(step, chain, 1, 1, True))
        chain = step(chain, 4, 1, True).chain
        there = pool.submit(partial(step, chain, 6, 1, False))
        np.testing.assert_equal(step(chain, 6, 1, False).values, pool.result(there).values)
