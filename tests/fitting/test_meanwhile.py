"""The helper on an idle core, and the cache of kernels that it shares."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
from multiprocessing.process import BaseProcess
from pathlib import Path

import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting import workers
from pymc_haulouts.fitting.meanwhile import meanwhile, shared

forked = pytest.mark.skipif(not workers.FORK, reason="helpers are forked")


def value_of(task, cores=2):
    with meanwhile(task, cores) as value:
        return value()


def raising(error):
    raise error


@forked
def test_a_helper_does_the_task_only_where_it_can(monkeypatch):
    assert value_of(os.getpid) != os.getpid() == value_of(os.getpid, cores=1)
    for obstacle in (
        (workers, "FORK", False),
        (multiprocessing.current_process(), "daemon", True),
        (BaseProcess, "start", lambda self: raising(OSError(errno.ENOMEM, "no memory"))),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(*obstacle)
            assert value_of(os.getpid) == os.getpid()


def test_errors_are_raised_here(capfd):
    with pytest.raises(HauloutsError, match="bad input"):
        value_of(lambda: raising(HauloutsError("bad input")))
    with pytest.raises(OSError, match="full") as caught:
        value_of(lambda: raising(OSError(errno.ENOSPC, "full")))
    assert (caught.value.errno, capfd.readouterr().err) == (errno.ENOSPC, "")


@forked
def test_the_task_of_a_dead_helper_is_done_here():
    here = os.getpid()
    assert value_of(lambda: "done" if os.getpid() == here else os.kill(os.getpid(), signal.SIGKILL)) == "done"


def test_shared_tasks_on_one_core_are_each_run_once_in_order():
    ran = []
    values = shared({name: lambda name=name: ran.append(name) or name.upper() for name in "cab"}, 1)
    assert (ran, list(values.items())) == ([*"cab"], [("c", "C"), ("a", "A"), ("b", "B")])
    assert shared({}, 2) == {}


@forked
@pytest.mark.parametrize("dies", [False, True])
def test_shared_tasks_go_to_whoever_is_free_and_outlive_the_helper(dies):
    here, reached = os.getpid(), workers.process_context().Event()

    def second():
        if os.getpid() != here:
            reached.set()
            if dies:
                os.kill(os.getpid(), signal.SIGKILL)
        return os.getpid()

    values = shared({0: lambda: reached.wait(60) and os.getpid(), 1: second, 2: os.getpid}, 2)
    assert [(key, pid == here) for key, pid in values.items()] == [(0, True), (1, dies), (2, dies)]


@forked
def test_an_interrupt_ends_the_helper():
    before = multiprocessing.active_children()
    with pytest.raises(KeyboardInterrupt), meanwhile(signal.pause, 2):
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) <= set(before)


@pytest.mark.parametrize("lockable", [True, False])
def test_kernels_are_saved_under_a_lock_if_one_can_be_had(lockable, tmp_path):
    (tmp_path / "toy.py").write_text(
        "import filelock\n"
        "from pymc_haulouts.numerics.compile import kernel\n"
        "def acquire(self, *_, **__):\n"
        f"    print('asked')\n    if not {lockable}: raise PermissionError\n"
        "filelock.BaseFileLock.acquire = acquire\n"
        "@kernel\ndef one():\n    return 1\n"
        "print(one())\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-c", "import toy"]
    said = [subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split() for _ in range(2)]
    assert said == [["asked", "1"], ["1"]]
