"""The asyncio classes."""
from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, TypeVar, cast

from ._inbox import Answer
from ._lifecycle import Lifecycle
from ._run import BaseQuestion, BaseRun
from ._runner import BaseRunner
from ._signals import WAKE_AFTER
from ._steps import Steps, drive_async

T = TypeVar("T")
Later = Coroutine[Any, Any, T]

# Seconds that a stopped run's task has to come upon Cancelled in one of the run's methods, before it is cancelled wherever it waits.
NOTICE = 0.1


class AsyncQuestion(BaseQuestion[Later[Answer], Later[list[Answer]], Later[bool]]):
    async def __aiter__(self) -> AsyncIterator[Answer]:
        while answer := await self._drive(self._inbox.next_answer()):
            yield answer


class AsyncRun(BaseRun[Later[None], Later[Any], Later[bool], AsyncQuestion]):
    """When it is told to stop, the task that entered it is cancelled, as by asyncio.timeout. That reaches the model's call."""

    def __init__(self, runner: AsyncRunner, life: Lifecycle) -> None:
        super().__init__(life, self._drive_and_notice, AsyncQuestion)
        self._runner = runner
        self._task = cast("asyncio.Task[Any]", asyncio.current_task())
        self._earlier_cancels = self._task.cancelling()
        self._needs_telling = True
        self._has_cancelled_task = False
        loop = asyncio.get_running_loop()
        self.on_cancel(lambda: loop.is_closed() or loop.call_soon_threadsafe(loop.call_later, NOTICE, self._cancel_task))

    def child(self, *, id: str | None = None, data: object = None, timeout: float | None = None) -> AbstractAsyncContextManager[AsyncRun]:
        """A run within this one, which is cancelled with it."""
        return self._runner._enter(self._runner._start(self.conversation_id, id, data, timeout, self._life))

    async def _drive_and_notice(self, steps: Steps[T]) -> T:
        try:
            return await drive_async(steps, self._lock)
        except Exception as error:
            if error is self._life.reason and asyncio.current_task() is self._task:
                self._needs_telling = False
            raise

    def _cancel_task(self) -> None:
        if self._needs_telling:
            self._has_cancelled_task = self._task.cancel()

    async def _exit(self, error: BaseException | None) -> bool:
        self._needs_telling = False
        if self._has_cancelled_task and self._task.uncancel() <= self._earlier_cancels and isinstance(error, asyncio.CancelledError):
            error = self._life.reason
        # In the background, so that the run ends even if this task is cancelled again.
        return await asyncio.wrap_future(self._life.shared.spawn(self._leave(error)))


class AsyncRunner(BaseRunner):
    _woken_loop: asyncio.AbstractEventLoop | None = None

    async def __aenter__(self) -> AsyncRunner:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_details: object) -> None:
        await self.close(0 if kind else None)

    def run(self, conversation_id: str, *, id: str | None = None, data: object = None,
            timeout: float | None = None) -> AbstractAsyncContextManager[AsyncRun]:
        """Starts a run, and finishes it when the `async with` block ends."""
        return self._enter(self._start(conversation_id, id, data, timeout, None))

    async def resume(self, pool: str, handler: Callable[[AsyncRun], Awaitable[object]], *, concurrency: int = 100) -> None:
        """Takes up the suspended runs of `pool`, each in a task of its own. It returns when the runner closes."""
        loop = asyncio.get_running_loop()
        self._keep_waking()

        async def perform(life: Lifecycle) -> None:
            try:
                async with self._hold(life) as run:
                    await handler(run)
            except Exception as error:
                self._api.report(error)

        def launch(life: Lifecycle) -> None:
            task = asyncio.run_coroutine_threadsafe(perform(life), loop)
            # The loop keeps only a weak reference to a task.
            life.released.add_done_callback(lambda _released: task)

        await drive_async(self._serve(pool, concurrency, launch), self._lock)

    async def close(self, grace: float | None = None) -> None:
        """Takes no more runs, suspends those that allow it, and ends the rest as failed if they outlast `grace`."""
        await drive_async(self._close(grace), self._lock)

    def _keep_waking(self) -> None:
        """Until the runner closes, so that a signal's handler runs even if the loop has nothing to do."""
        loop = asyncio.get_running_loop()

        def wake() -> None:
            if not self._closed:
                loop.call_later(WAKE_AFTER, wake)

        if self._woken_loop is not loop:
            self._woken_loop = loop
            wake()

    @asynccontextmanager
    async def _enter(self, start: Steps[Lifecycle]) -> AsyncIterator[AsyncRun]:
        self._keep_waking()
        async with self._hold(await drive_async(start, self._lock)) as run:
            yield run

    @asynccontextmanager
    async def _hold(self, life: Lifecycle) -> AsyncIterator[AsyncRun]:
        run = AsyncRun(self, life)
        try:
            yield run
        except BaseException as error:
            if not await run._exit(error):
                raise
        else:
            await run._exit(None)
