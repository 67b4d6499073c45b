"""Running seeded work in chunks: alone, on threads, or on any executor."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from .._typing import Progress, Seed, Workers

Output = TypeVar("Output")
Task = Callable[[np.random.Generator, int], Output]
Chunk = tuple[int, int]

_CHUNK_FLOATS = 2**21
_MAX_CHUNK = 1000
_PROGRESS_DELAY = 2.0
# Sending work to another process costs about as much as a chunk, so chunks travel together.
_REMOTE_BATCH = 4
_REMOTE_WINDOW = 256


def chunk_size(floats_per_sample: int) -> int:
    """Samples per chunk. It depends on the problem alone, so that the draws do too."""
    return min(max(_CHUNK_FLOATS // floats_per_sample, 1), _MAX_CHUNK)


@dataclass(frozen=True)
class Engine:
    """Where randomness comes from, who does the work, and whether it is shown."""

    entropy: tuple[int, ...]
    workers: Workers = 1
    progress: Progress = False

    @classmethod
    def create(cls, rng: Seed, workers: Workers, progress: Progress) -> Engine:
        if not hasattr(workers, "submit"):
            count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
            if not count or (workers != -1 and int(workers) < 1):  # type: ignore[arg-type]
                raise ValueError(
                    "workers must be a number of threads, -1 for all cores, or a "
                    f"concurrent.futures.Executor; got {workers!r}."
                )
        elif hasattr(workers, "get_executor"):  # A Dask client, whose futures are its own kind.
            workers = workers.get_executor()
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
        chunks = [(i, min(size, total - start)) for i, start in enumerate(range(0, total, size))]
        outputs: dict[int, Output] = {}
        with self._bar(total, label) as bar, closing(self._results(task, chunks)) as results:
            for number, output in results:
                outputs[number] = output
                bar.update(chunks[number][1])
        return [outputs[number] for number, _ in chunks]

    def _results(self, task: Task[Output], chunks: list[Chunk]) -> Any:
        workers = self.workers
        if hasattr(workers, "submit"):
            yield from self._submit(workers, task, chunks, _REMOTE_BATCH, _REMOTE_WINDOW)  # type: ignore[arg-type]
            return
        threads = min(_cores() if workers == -1 else int(workers), len(chunks))  # type: ignore[arg-type]
        if threads == 1:
            for chunk in chunks:
                yield from _work(task, self.entropy, [chunk])
        else:
            with ThreadPoolExecutor(threads) as pool:
                yield from self._submit(pool, task, chunks, 1, 2 * threads)

    def _submit(
        self, executor: Executor, task: Task[Output], chunks: list[Chunk], batch: int, window: int
    ) -> Iterator[tuple[int, Output]]:
        batches = (chunks[i : i + batch] for i in range(0, len(chunks), batch))
        pending: set[Future[list[tuple[int, Output]]]] = set()
        try:
            while True:
                for part in islice(batches, window - len(pending)):
                    pending.add(executor.submit(_work, task, self.entropy, part))
                if not pending:
                    return
                # The timeout lets Ctrl-C through where a blocked wait would not.
                done, pending = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
                for future in done:
                    yield from future.result()
        finally:
            for future in pending:
                future.cancel()

    def _bar(self, total: int, label: str) -> Any:
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        automatic = self.progress == "auto"
        if self.progress is False or (automatic and not watched):
            return _Silent()
        if "ipywidgets" in sys.modules:
            from tqdm.auto import tqdm
        else:  # tqdm.auto warns in a notebook without widgets.
            from tqdm import tqdm
        delay = _PROGRESS_DELAY if automatic else 0
        return tqdm(total=total, desc=label, unit=" samples", delay=delay, leave=not automatic)


class _Silent:
    def __enter__(self) -> _Silent:
        return self

    def __exit__(self, *details: object) -> None:
        pass

    def update(self, count: int) -> None:
        pass


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(
    task: Task[Output], entropy: Sequence[int], chunks: Sequence[Chunk]
) -> list[tuple[int, Output]]:
    outputs = []
    # A sample that overflows or turns singular is NaN, and is counted as a failure.
    with np.errstate(all="ignore"):
        for number, count in chunks:
            seed = np.random.SeedSequence(list(entropy), spawn_key=(number,))
            outputs.append((number, task(np.random.Generator(np.random.SFC64(seed)), count)))
    return outputs
