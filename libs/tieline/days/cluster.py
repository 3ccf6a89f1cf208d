"""Jobs on a Dask cluster. Dask itself gives the jobs of a worker that dies to another."""

import queue
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from tieline.days.processes import POLL_S, Job, Lost, Report, Work
from tieline.errors import TielineError
from tieline.extras import require

JOBS_PER_THREAD = 2
"""One runs and one waits, so that no thread idles and the cases of a year are never all in memory."""
CONNECT_TIMEOUT_S = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client for the scheduler at this address."""
    require("Clearing on Dask", "distributed", extra="dask")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)  # a client that is given a malformed address hangs as it closes
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TielineError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def run_on_dask(
    work: Work[Job, Report], jobs: Iterable[Job], client: Any
) -> Generator[Report | Lost[Job] | None, None, None]:
    """Yields each job's outcome as it comes, and None when there has been none for a moment.

    Closing the generator cancels the jobs that are under way.
    """
    waiting = iter(jobs)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, Job] = {}
    try:
        while True:
            _check_connection(client)
            room = JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1)
            while len(running) < room and (job := next(waiting, None)) is not None:
                future = client.submit(_run_job, work, job, pure=False)
                running[future] = job
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=POLL_S * 10)
            except queue.Empty:
                yield None
            else:
                yield _outcome(future, running.pop(future), client)
    except OSError as error:
        raise TielineError(f"the connection to the Dask scheduler was lost: {error}") from error
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))


def _run_job(work: Work[Job, Report], job: Job) -> Report:
    return work(job, threading.Event(), lambda report: None)


def _outcome(future: Any, job: Job, client: Any) -> Any:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        _check_connection(client)
        return Lost(job, f"Dask could not run it: {type(error).__name__}: {error}")
    finally:
        future.release()


def _check_connection(client: Any) -> None:
    if client.status != "running":
        raise TielineError(f"the Dask client is {client.status}, and has no connection to a scheduler")
