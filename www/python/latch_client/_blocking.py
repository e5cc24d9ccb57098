"""The blocking classes. One runner serves any number of threads."""
from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

from ._inbox import Answer
from ._lifecycle import Lifecycle
from ._run import BaseQuestion, BaseRun
from ._runner import BaseRunner
from ._signals import wait_waking
from ._steps import Steps, drive_blocking, in_thread


class Question(BaseQuestion[Answer, list[Answer], bool]):
    def __iter__(self) -> Iterator[Answer]:
        while answer := self._drive(self._inbox.next_answer()):
            yield answer


class Run(BaseRun[None, Any, bool, Question]):
    def __init__(self, runner: Runner, life: Lifecycle) -> None:
        super().__init__(life, partial(drive_blocking, lock=life.shared.lock), Question)
        self._runner = runner

    def sleep(self, seconds: float) -> None:
        """As time.sleep, but it raises as soon as the run is told to stop."""
        wait_waking(self._life.stopped.wait, seconds)
        self._life.raise_if_stopped()

    def child(self, *, id: str | None = None, data: object = None, timeout: float | None = None) -> AbstractContextManager[Run]:
        """A run within this one, which is cancelled with it."""
        return self._runner._enter(self._runner._start(self.conversation_id, id, data, timeout, self._life))


class Runner(BaseRunner):
    def __enter__(self) -> Runner:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_details: object) -> None:
        self.close(0 if kind else None)

    def run(self, conversation_id: str, *, id: str | None = None, data: object = None, timeout: float | None = None) -> AbstractContextManager[Run]:
        """Starts a run, and finishes it when the `with` block ends."""
        return self._enter(self._start(conversation_id, id, data, timeout, None))

    def resume(self, pool: str, handler: Callable[[Run], object], *, concurrency: int = 100) -> None:
        """Takes up the suspended runs of `pool`, each on a thread of its own. It returns when the runner closes."""
        def perform(life: Lifecycle) -> None:
            with self._hold(life) as run:
                handler(run)

        def launch(life: Lifecycle) -> None:
            in_thread(partial(perform, life)).add_done_callback(self._api.report_failure)

        drive_blocking(self._serve(pool, concurrency, launch), self._lock)

    def close(self, grace: float | None = None) -> None:
        """Takes no more runs, suspends those that allow it, and ends the rest as failed if they outlast `grace`."""
        drive_blocking(self._close(grace), self._lock)

    @contextmanager
    def _enter(self, start: Steps[Lifecycle]) -> Iterator[Run]:
        with self._hold(drive_blocking(start, self._lock)) as run:
            yield run

    @contextmanager
    def _hold(self, life: Lifecycle) -> Iterator[Run]:
        run = Run(self, life)
        try:
            yield run
        except BaseException as error:
            if not drive_blocking(run._leave(error), self._lock):
                raise
        else:
            drive_blocking(run._leave(None), self._lock)
