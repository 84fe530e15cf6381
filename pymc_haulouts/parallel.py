"""The one way to use more cores: worker processes on this machine, through loky, or those of a Dask cluster.

A task is a function of no arguments. It travels by cloudpickle to a new Python process that never runs the user's
script, so a script needs no ``__main__`` guard. `mapping` shares out lists of short tasks, and `pool` takes long ones.
"""

import importlib
import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from pymc_haulouts.errors import HauloutsError, how_to_install

Task = Callable[[], Any]
Map = Callable[[Sequence[Task]], list[Any]]

# Tries at a task whose worker keeps dying.
ATTEMPTS = 3
POLL_SECONDS = 0.25
# How long a task that is asked to stop has to save its work.
_GRACE_SECONDS = 20
_CONNECT_SECONDS = 15
_ENVIRONMENT = {
    # A worker of ours is as under `one_thread` from its start.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1"),
    # Compiled code is never freed, so loky replaces a worker that has grown by this many bytes.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "5e8",
}

# In a caller, the worker that `head_start` started. In a worker, its end of the pipe to its caller.
_spare: list["_Worker"] = []
_caller: Any = None


class WorkerDied(HauloutsError):
    """A task lost one worker after another."""

    def __init__(self) -> None:
        super().__init__("Its worker process died again and again. It may have run out of memory.")


class ClusterLost(HauloutsError):
    """No more work can be done on a cluster."""

    def __init__(self) -> None:
        super().__init__("The Dask scheduler was lost, or it cancelled the work. Go on with --resume.")


def available_cores() -> int:
    """The cores that this process may use, within any limits of its container."""
    return loky.cpu_count()


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread. More would crowd the other processes, and round differently."""
    return threadpool_limits(1)


@contextmanager
def mapping(cores: int | None, client: Any = None, prepare: Task | None = None) -> Iterator[Map]:
    """A function that calls each of some tasks on one thread, and returns their values in order.

    This process works too. A worker takes no task until it is ready, so nobody waits for its imports.

    Args:
        cores: The most processes to use, this one included. By default one for each core.
        client: A ``distributed.Client`` to do all the work instead.
        prepare: What makes a process ready, such as compiling. By default, a worker only imports what a task needs.
    """
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        if client is not None:
            yield stack.enter_context(closing(Cluster(client))).map
            return
        most = 1 if multiprocessing.current_process().daemon else cores or available_cores()
        helpers: Local | None = None

        def start(processes: int, first: Task) -> None:
            nonlocal helpers
            if helpers is None and processes > 1:
                with _or_here():
                    helpers = stack.enter_context(closing(Local(processes - 1, first)))

        def run(tasks: Sequence[Task]) -> list[Any]:
            if tasks:
                start(min(most, len(tasks)), partial(id, tasks[0]))
            return helpers.map(tasks) if helpers else [task() for task in tasks]

        if prepare is not None:
            start(most, prepare)
            prepare()
        yield run


@contextmanager
def pool(cores: int, client: Any = None) -> Iterator["Local | Cluster"]:
    """Workers for long tasks, which this process only watches. One that dies is replaced, and its task begun again."""
    with closing(Local(cores) if client is None else Cluster(client)) as workers:
        try:
            yield workers
        finally:
            workers.stop()


@contextmanager
def head_start(module: str) -> Iterator[None]:
    """Have one worker import a module now, while this process does. The first work to need a worker gets that one."""
    worker = _Worker()
    worker.submit(cloudpickle.dumps(partial(importlib.import_module, module)))
    _spare.append(worker)
    try:
        yield
    finally:
        while _spare:
            _spare.pop().kill()


def report(message: Any) -> None:
    """In a task of a `Local` pool, add to that pool's ``reports``."""
    _caller.send(message)


class Reused:
    """A function that is costly to pickle or to load. However many tasks hold it, each process does so once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @cached_property
    def _pickled(self) -> bytes:
        return cloudpickle.dumps(self._function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_once, (self._pickled,)


class Local:
    """Worker processes on this machine, each tended by a thread.

    Attributes:
        reports: What the running tasks have passed to `report`, oldest first.
    """

    def __init__(self, size: int, prepare: Task | None = None) -> None:
        self.size = size
        self.reports: deque[Any] = deque()
        self._prepare = prepare and cloudpickle.dumps(prepare)
        self._workers: dict[int, _Worker] = {}
        self._busy: set[Future[Any]] = set()
        self._stopped = False
        self._lock = threading.Lock()
        self._threads = ThreadPoolExecutor(size, initializer=self._get_ready)
        for _ in range(size if prepare else 0):
            self._threads.submit(int)  # a thread starts only when there is something to do

    def submit(self, task: Task) -> Future[Any]:
        """Queue a task. It can be cancelled until a worker takes it."""
        return self._threads.submit(self._persist, cloudpickle.dumps(task))

    def result(self, future: Future[Any]) -> Any:
        """A task's value. Raises the task's own error, or `WorkerDied`."""
        return future.result()

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        """The workers start at the last task and this process at the first."""
        futures: dict[int, Future[Any]] = {}
        with _or_here():
            for index in range(len(tasks) - 1, 0, -1):
                futures[index] = self.submit(tasks[index])
        values = {index: task() for index, task in enumerate(tasks) if index not in futures or futures[index].cancel()}
        for index in futures.keys() - values.keys():
            with _or_here():
                values[index] = futures[index].result()
        return [values[index] if index in values else task() for index, task in enumerate(tasks)]

    def stop(self) -> None:
        """Send SIGTERM to the running tasks, and give them time to end."""
        with self._lock:
            self._stopped = True
            busy = list(self._busy)
        for worker in self._workers.values() if busy else ():
            worker.pipe.send("stop")
        wait(busy, _GRACE_SECONDS)

    def close(self) -> None:
        """End every worker now."""
        with self._lock:
            self._stopped = True
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown(cancel_futures=True)

    def _get_ready(self) -> None:
        if self._prepare:
            with suppress(Exception):  # the first task will meet the same trouble, and has someone to tell
                self._persist(self._prepare)

    def _persist(self, task: bytes) -> Any:
        for _ in range(ATTEMPTS):
            try:
                return self._attempt(task)
            except (loky.BrokenProcessPool, KeyboardInterrupt):  # the second is how a task ends on SIGTERM
                with self._lock:
                    if not self._stopped:
                        self._workers.pop(threading.get_ident()).kill()
        raise WorkerDied

    def _attempt(self, task: bytes) -> Any:
        with self._lock:
            if self._stopped:
                raise CancelledError
            if (thread := threading.get_ident()) not in self._workers:
                self._workers[thread] = _spare.pop() if _spare else _Worker()
            worker = self._workers[thread]
            future = worker.submit(task)
            self._busy.add(future)
        done = False
        while not done:
            done = bool(wait([future], POLL_SECONDS).done)
            while worker.pipe.poll():
                self.reports.append(worker.pipe.recv())
        with self._lock:
            self._busy.remove(future)
        return future.result()


class Cluster:
    """The workers of a Dask client. They may share no files with this process, and their tasks cannot `report`."""

    def __init__(self, client: Any) -> None:
        self.reports: deque[Any] = deque()
        self._client = client
        self._executor = client.get_executor(pure=False)

    @property
    def size(self) -> int:
        """The worker processes that there are now."""
        if self._client.status != "running":
            raise ClusterLost
        try:
            return len(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:
            raise ClusterLost from error

    def submit(self, task: Task) -> Future[Any]:
        with warnings.catch_warnings():
            # Scattering the data, as Dask advises, would lose them with the worker that held them.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(_run_on_one_thread, cloudpickle.dumps(task))

    def result(self, future: Future[Any]) -> Any:
        """A task's value. Raises the task's own error, `WorkerDied` or `ClusterLost`."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise WorkerDied from error
        except (CancelledError, ConnectionError) as error:
            raise ClusterLost from error

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        return [self.result(future) for future in [self.submit(task) for task in tasks]]

    def stop(self) -> None:
        """Dask cannot interrupt a task, so tasks for a cluster should be short."""

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._executor.shutdown(wait=False)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The given Dask client, or one of our own for a scheduler's address or its scheduler file."""
    if not isinstance(client, str | Path):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise HauloutsError(f"--scheduler needs Dask. {how_to_install('dask')}") from None
    where = {"scheduler_file" if Path(client).is_file() else "address": str(client)}
    try:
        own = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise HauloutsError(f"No Dask scheduler answers at {client} (--scheduler): {error}") from error
    try:
        yield own
    finally:
        with suppress(OSError):
            own.close()


class _Worker:
    """One process. It has an executor to itself, since an executor that loses a process fails all of its tasks."""

    def __init__(self) -> None:
        warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs", module="loky")
        ignored = [text.pattern for action, text, *_ in warnings.filters if action == "ignore" and text]
        self.pipe, self._far_end = multiprocessing.Pipe()
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_enter, initargs=(self._far_end, ignored), env=_ENVIRONMENT
        )

    def submit(self, task: bytes) -> Future[Any]:
        return self._executor.submit(_run, task)

    def kill(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _enter(caller: Any, ignored_warnings: list[str]) -> None:
    """Set a worker up: it leaves Ctrl-C to its caller, and ends when the caller does, even by ``kill -9``."""
    global _caller
    _caller = caller
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for text in ignored_warnings:
        warnings.filterwarnings("ignore", text)
    threading.Thread(target=_listen, daemon=True).start()


def _listen() -> None:
    with suppress(EOFError, OSError):
        while _caller.recv():
            signal.raise_signal(signal.SIGTERM)  # on Windows, one from outside would give no time to save
    os._exit(1)


def _run(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)()


def _run_on_one_thread(pickled: bytes) -> Any:
    task = cloudpickle.loads(pickled)  # it may import another BLAS
    with one_thread():
        return task()


@lru_cache(maxsize=1)
def _load_once(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)


@contextmanager
def _or_here() -> Iterator[None]:
    """Let this process do what a worker could not. If the fault is the task's own, it is then raised here."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, HauloutsError | OSError):
            warnings.warn(f"Work for another core is being done on this one: {error!r}", RuntimeWarning, stacklevel=3)
