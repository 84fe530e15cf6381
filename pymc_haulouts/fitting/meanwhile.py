"""Giving work to an idle core while this process does something else."""

import mmap
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import cloudpickle

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting import workers

Key = TypeVar("Key")
Value = TypeVar("Value")
_FREE, _OURS, _THEIRS = range(3)


@contextmanager
def meanwhile(task: Callable[[], Value], cores: int | None) -> Iterator[Callable[[], Value]]:
    """Start a task in a forked helper, and give a function that waits for its value. The helper ends with the block.

    Without a fork or a second core, that function runs the task itself. So it does if the helper dies or meets an
    unexpected error, which is thus raised here. The task must therefore bear being cut short and run again.
    """
    if not workers.FORK or (cores or workers.available_cores()) < 2 or multiprocessing.current_process().daemon:
        yield task
        return
    context = workers.process_context()
    ours, theirs = context.Pipe(duplex=False)
    helper = context.Process(target=_serve, args=(task, theirs), daemon=True)

    def value() -> Value:
        with suppress(EOFError, OSError):
            if isinstance(found := cloudpickle.loads(ours.recv_bytes()), HauloutsError):
                raise found
            return found
        return task()

    with ours:
        with theirs, suppress(OSError):  # the system may refuse another process
            helper.start()
        try:
            yield value
        finally:
            if helper.pid:
                helper.kill()
                helper.join()


def shared(tasks: Mapping[Key, Callable[[], Value]], cores: int | None) -> dict[Key, Value]:
    """The value of each task. This process starts at the first and a helper at the last, until they meet.

    Where they meet, both may run the same task. As for `meanwhile`, a task must bear that.
    """
    keys = list(tasks)

    def take(order: Iterable[int], mark: int) -> dict[Key, Value]:
        found = {}
        for i in order:
            if taken[i] not in (_FREE, mark):
                break
            taken[i] = mark
            found[keys[i]] = tasks[keys[i]]()
        return found

    with (
        mmap.mmap(-1, len(keys) + 1) as taken,
        meanwhile(lambda: take(reversed(range(len(keys))), _THEIRS), cores) as theirs,
    ):
        values = take(range(len(keys)), _OURS) | theirs()
    return {key: values[key] for key in keys}


def _serve(task: Callable[[], object], pipe: Any) -> None:
    workers.die_with_parent()
    with suppress(Exception):
        try:
            found = task()
        except HauloutsError as error:
            found = error
        pipe.send_bytes(cloudpickle.dumps(found))
