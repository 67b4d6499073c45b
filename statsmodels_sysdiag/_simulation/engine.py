"""Running seeded work in chunks: alone, on threads, or on any executor."""

import multiprocessing
import numbers
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from .._util import Progress, Seed, Workers
from .blas import single_threaded_blas
from .progress import progress_bar

Output = TypeVar("Output")
# Takes a generator and a number of samples. For a part of a chunk, it also takes their slice.
Task = Callable[..., Output]
# The chunk's number, its samples, and the first and last of them that are wanted.
Chunk = tuple[int, int, int, int]
# A chunk's number, and the task's output for it.
Numbered = tuple[int, Any]

_CHUNK_FLOATS = 2**22
_MAX_CHUNK = 1000
_KEPT_BYTES = 30 * 2**20
# Sending work to another process costs about as much as a chunk, so chunks travel together.
_REMOTE_BATCH = 4
_REMOTE_WINDOW = 256


def chunk_size(floats_per_sample: int) -> int:
    """Samples per chunk. It depends on the problem alone, so that the draws do too."""
    return min(max(_CHUNK_FLOATS // floats_per_sample, 1), _MAX_CHUNK)


@dataclass(frozen=True)
class Engine:
    """Where randomness comes from, who does the work, and whether it is shown.

    `fork` is for work that is mostly Python, which threads cannot share.
    """

    entropy: tuple[int, ...]
    workers: Workers = 1
    progress: Progress = False
    fork: bool = False

    @classmethod
    def create(cls, rng: Seed, workers: Workers, progress: Progress) -> "Engine":
        workers = _read_workers(workers)
        if not (isinstance(progress, bool) or progress == "auto"):
            raise ValueError(f"progress must be 'auto', True or False; got {progress!r}.")
        try:
            source = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise ValueError(
                "rng must be a non-negative integer, a numpy Generator, or None for fresh "
                f"entropy; got {rng!r}."
            ) from None
        return cls(tuple(source.integers(2**63, size=2).tolist()), workers, progress)

    def run(self, task: Task[Output], total: int, size: int, label: str) -> list[Output]:
        """Call ``task(rng, count)`` on chunks that add up to `total`; outputs come in order."""
        with self.stages(total, size, label) as draw:
            return draw(task, 0, total)

    @contextmanager
    def stages(self, total: int, size: int, label: str) -> Iterator[Callable[..., list[Any]]]:
        """Yields ``draw(task, first, stop)``, which gives those of the samples of `run`."""

        def draw(task: Task[Output], first: int, stop: int) -> list[Output]:
            chunks = {
                at // size: (min(size, total - at), max(first - at, 0), min(stop - at, size))
                for at in range(first // size * size, stop, size)
            }
            outputs: dict[int, Output] = {}
            results = self._results(task, [(i, *chunk) for i, chunk in chunks.items()])
            with single_threaded_blas, closing(results):
                for number, output in results:
                    outputs[number] = output
                    advance(chunks[number][2] - chunks[number][1])
            return [outputs[number] for number in chunks]

        with progress_bar(self.progress, total, label) as advance:
            yield draw

    def _results(self, task: Task[Any], chunks: list[Chunk]) -> Generator[Numbered, None, None]:
        if isinstance(self.workers, futures.ThreadPoolExecutor):
            yield from self._submit(self.workers, task, chunks, 1, _REMOTE_WINDOW)
        elif not isinstance(self.workers, int):
            yield from self._submit(self.workers, task, chunks, _REMOTE_BATCH, _REMOTE_WINDOW)
        elif (threads := min(self.workers, len(chunks))) > 1 and self.fork and _can_fork():
            # The processes inherit the task, so that it need not be picklable.
            context = multiprocessing.get_context("fork")
            forked = futures.ProcessPoolExecutor(threads, context, _inherited.append, (task,))
            with forked:
                yield from self._submit(forked, _inherited_task, chunks, 1, 2 * threads)
        elif threads > 1:
            with futures.ThreadPoolExecutor(threads) as pool:
                yield from self._submit(pool, task, chunks, 1, 2 * threads)
        else:
            for chunk in chunks:
                yield from _work(task, self.entropy, [chunk])

    def _submit(
        self, pool: futures.Executor, task: Task[Any], chunks: list[Chunk], batch: int, window: int
    ) -> Iterator[Numbered]:
        batches = (chunks[i : i + batch] for i in range(0, len(chunks), batch))
        pending: set[futures.Future[list[Numbered]]] = set()
        try:
            while True:
                for part in islice(batches, window - len(pending)):
                    pending.add(pool.submit(_work, task, self.entropy, part))
                if not pending:
                    return
                # The timeout lets Ctrl-C through where a blocked wait would not.
                done, pending = futures.wait(pending, 0.2, futures.FIRST_COMPLETED)
                for future in done:
                    yield from future.result()
        finally:
            for future in pending:
                future.cancel()


_inherited: list[Any] = []


def _inherited_task(rng: np.random.Generator, count: int) -> Any:
    return _inherited[-1](rng, count)


def _can_fork() -> bool:
    """Another thread could hold a lock that the copy would never see released."""
    others = [thread for thread in threading.enumerate()[1:] if type(thread).__name__ != "TMonitor"]
    return sys.platform == "linux" and not others and not multiprocessing.current_process().daemon


def _read_workers(workers: Any) -> Workers:
    if hasattr(workers, "get_executor"):  # A Dask client, whose own futures are another kind.
        return workers.get_executor()
    if hasattr(workers, "submit"):
        return workers
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers == -1:
            affinity = getattr(os, "sched_getaffinity", None)
            return len(affinity(0)) if affinity else os.cpu_count() or 1
        if int(workers) > 0:
            return int(workers)
    raise ValueError(
        "workers must be a number of threads, -1 for all cores, or a "
        f"concurrent.futures.Executor; got {workers!r}."
    )


def _work(task: Task[Any], entropy: Sequence[int], chunks: Sequence[Chunk]) -> list[Numbered]:
    # glibc keeps freed memory up to twice the largest block it has seen freed, and otherwise
    # returns it after every chunk. Faulting it back in would take half of the running time.
    np.empty(_KEPT_BYTES, dtype=np.uint8)
    outputs = []
    # A sample that overflows or turns singular is NaN, and is counted as a failure.
    with np.errstate(all="ignore"):
        for number, count, first, stop in chunks:
            seed = np.random.SeedSequence(list(entropy), spawn_key=(number,))
            part = [] if stop - first == count else [slice(first, stop)]
            outputs.append((number, task(np.random.Generator(np.random.SFC64(seed)), count, *part)))
    return outputs
