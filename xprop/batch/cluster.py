"""A dask cluster, and a task run on it for each file, whichever workers die."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xprop.errors import InputError, import_extra
from xprop.pipeline.progress import is_watched

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def connect(
    jobs: int | None, scheduler: str | None = None, most: int = sys.maxsize
) -> Iterator["Client"]:
    """A client of `scheduler`, or else of new processes that only this machine can reach.

    There are `jobs` of them, by default one for each core, and at `most` so many.
    """
    import dask.system  # slow to import

    distributed = import_extra("distributed", "cluster")
    if scheduler:
        try:
            client = distributed.Client(scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No dask scheduler answers at {scheduler!r}: {error}") from None
        with client:
            yield client
        return
    with (
        # `map_files` does the retrying, and more cheaply than by crashing four workers in turn.
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        # No dashboard shows the profile, which grows by some 15 MiB a minute in each worker.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(
            n_workers=min(jobs or dask.system.CPU_COUNT, most),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on_every_worker(client: "Client", function: Callable[[Any], Any], argument: Any) -> set[Any]:
    """What the workers answer. If none has started yet, this waits for the first."""
    first = client.submit(function, argument, pure=False).result()
    return {first, *client.run(function, argument).values()}


def map_files(
    client: "Client", task: Callable[[Path, Path], Any], outputs: dict[Path, Path]
) -> Iterator[tuple[Path, Any]]:
    """Each input with the task's answer, as it is finished; with None if it kills its worker."""
    from tqdm import tqdm

    pace: dict[str, Any] = {} if is_watched() else {"mininterval": 60, "maxinterval": 600}  # a log
    yield from tqdm(_answers(client, task, outputs), total=len(outputs), unit="file", **pace)


def _answers(
    client: "Client", task: Callable[[Path, Path], Any], outputs: dict[Path, Path]
) -> Iterator[tuple[Path, Any]]:
    distributed = import_extra("distributed", "cluster")
    futures = client.map(task, list(outputs), list(outputs.values()), key="propriety", pure=False)
    sources, suspects = dict(zip(futures, outputs, strict=True)), []
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield sources[future], future.result()
            except distributed.KilledWorker:
                suspects.append(sources[future])
            future.release()  # or the death of its worker would have it computed again
    finally:
        client.cancel(futures)

    # A dying worker takes its queue with it. Only a file that also kills one alone is to blame.
    for source in suspects:
        try:
            yield source, client.submit(task, source, outputs[source], pure=False).result()
        except distributed.KilledWorker:
            yield source, None
