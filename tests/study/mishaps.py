"""``python -m tests.study.mishaps MISHAP ARGUMENTS``: the real command, with a real signal or limit at a set moment.

The moment is a checkpoint, so that no test depends on how fast the machine is.
"""

import os
import signal
import sys
from functools import partial

from pymc_haulouts.cli import main
from pymc_haulouts.study import checkpoint, dispatch
from tests.study.herd import hurry


def strike(animal, mishap, once=True):
    """Call ``mishap`` after a checkpoint that holds some of an animal's draws; of any animal, if it is None."""
    save = checkpoint.save

    def save_then_strike(run, seconds, path):
        save(run, seconds, path)
        if run.draws and animal in (None, path.parent.name) and not (once and path.with_name("struck").exists()):
            path.with_name("struck").touch()
            mishap()

    checkpoint.save = save_then_strike


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_first_time(flag):
    """For Dask workers, which start each task on a clean workspace."""

    def mishap():
        try:
            os.close(os.open(flag, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return
        die()

    hurry()
    strike(None, mishap, once=False)


def _fill_the_disk():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))


def arm(mishaps, command):
    def kill_the_command():
        os.kill(command, signal.SIGKILL)
        signal.pause()  # the worker must notice by itself

    for name in mishaps:
        strike(
            *{
                "ctrl-c": ("ann", lambda: os.killpg(command, signal.SIGINT)),
                "sigterm": ("ann", lambda: os.killpg(command, signal.SIGTERM)),
                "kill": ("ann", kill_the_command),
                "kill-worker": ("cy", die),
                "kill-worker-always": ("ann", die, False),
                "full-disk": ("ann", _fill_the_disk),
            }[name]
        )
    hurry(workers=True)


def fit_armed(mishaps, command, job):
    arm(mishaps, command)
    return dispatch.fit_to_the_end(job)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in background jobs
    assert os.getpgrp() == os.getpid(), "start this in a process group of its own"
    plan = sys.argv.pop(1).split(","), os.getpid()
    arm(*plan)
    dispatch.fit_to_the_end = partial(fit_armed, *plan)
    main()
