"""What lets the blocking and the asyncio classes share their logic.

Anything that waits is written once, as a generator that yields futures and gets their results. It can be driven in three ways: by
blocking, by awaiting, or in the background. Each driver holds the given lock while the generator runs, so the code between two
yields sees nothing change. Requests run on threads, so a runner shows that it is alive even while its user's event loop is blocked.
"""
import asyncio
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

from ._signals import wait_waking

T = TypeVar("T")
Steps = Generator[Future[Any], Any, T]
Lock = AbstractContextManager[Any]


def pending() -> Future[Any]:
    """A future that several can wait for, since one who gives up cannot cancel it."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def resolve(future: Future[Any] | None, value: object = None) -> None:
    if future and not future.done():
        future.set_result(value)


def reject(future: Future[Any] | None, error: BaseException) -> None:
    if future and not future.done():
        future.set_exception(error)


def result_of(future: Future[T]) -> Steps[T]:
    return cast(T, (yield future))


def in_thread(work: Callable[[], T]) -> Future[T]:
    future = pending()

    def perform() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=perform, name="latch", daemon=True).start()
    return future


def _advance(steps: Steps[Any], lock: Lock, value: object, error: BaseException | None) -> Future[Any]:
    with lock:
        return steps.send(value) if error is None else steps.throw(error)


def drive_blocking(steps: Steps[T], lock: Lock) -> T:
    value, error = None, None
    while True:
        try:
            future = _advance(steps, lock, value, error)
        except StopIteration as stop:
            return cast(T, stop.value)
        try:
            if threading.current_thread() is threading.main_thread():
                wait_waking(lambda seconds: future.done() or bool(wait([future], seconds).done))
            value, error = future.result(), None
        except BaseException as caught:
            error = caught


async def drive_async(steps: Steps[T], lock: Lock) -> T:
    # A loop that only publishes might otherwise never let another task run.
    await asyncio.sleep(0)
    value, error = None, None
    while True:
        try:
            future = _advance(steps, lock, value, error)
        except StopIteration as stop:
            return cast(T, stop.value)
        try:
            value, error = await asyncio.wrap_future(future), None
        except BaseException as caught:
            error = caught


def drive_in_background(steps: Steps[T], lock: Lock) -> Future[T]:
    """The steps go on to their end, even if whoever waits for them is interrupted."""
    outcome = pending()

    def proceed(done: Future[Any] | None) -> None:
        error = done.exception() if done else None
        with lock:
            try:
                future = _advance(steps, lock, done.result() if done and not error else None, error)
            except StopIteration as stop:
                outcome.set_result(stop.value)
            except BaseException as failure:
                outcome.set_exception(failure)
            else:
                future.add_done_callback(proceed)

    proceed(None)
    return outcome


def settled(future: Future[Any]) -> Steps[None]:
    """Waits for a future whose failure is raised elsewhere."""
    with suppress(Exception):
        yield future
