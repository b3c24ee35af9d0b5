"""Running tasks on a Dask cluster whose workers see the same files."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from importlib.util import find_spec
from itertools import islice
from typing import Any

from ..errors import DeringError, DeringWarning, import_extra
from .jobs import Job
from .plan import Task
from .worker import Record, attempt, failure

_PACKAGE = "j2kdering"
_CONNECT_SECONDS = 10
_MAX_SUBMITTED = 4096  # Work for any cluster, yet few enough that a whole archive does not swamp the scheduler.


def run_on_cluster(job: Job, tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Record]]:
    """Yield each task's record as it finishes. The scheduler retries tasks whose worker dies."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeringError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    waiting = iter(tasks)
    submitted: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            future = client.submit(attempt, job, task, pure=False)
            submitted[future] = task
            finished.add(future)

    try:
        _check_scheduler(client, address)
        if not client.nthreads():
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", DeringWarning, stacklevel=2)
        submit(_MAX_SUBMITTED)
        for future in finished:
            yield submitted.pop(future), _record_of(future, distributed.KilledWorker)
            submit(1)
    except (CancelledError, OSError) as error:
        raise DeringError(f"lost the Dask scheduler at {address}; the same command resumes the run") from error
    finally:
        client.close()


def _check_scheduler(client: Any, address: str) -> None:
    """A scheduler unpickles each task before it hands it out."""
    try:
        found = client.run_on_scheduler(find_spec, _PACKAGE)
    except OSError:
        raise
    except Exception:  # It may forbid such calls, and still run tasks.
        return
    if found is None:
        raise DeringError(f"the Dask scheduler at {address} lacks {_PACKAGE}: install it there, as on the workers")


def _record_of(future: Any, killed: type[Exception]) -> Record:
    try:
        return future.result()
    except killed:
        return failure("its workers kept crashing, perhaps for lack of memory")
    except (CancelledError, OSError):
        raise
    except Exception as error:
        return failure(f"the worker could not run it; does it have this version of j2kdering? ({error!r})")
