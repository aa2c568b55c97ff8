"""A cached property for steps that several estimators share."""

from collections.abc import Callable
from typing import Generic, TypeVar

from avhrr_restore.restoration.psf.estimate import RefusalError

Owner = TypeVar("Owner")
Value = TypeVar("Value")


class once(Generic[Owner, Value]):
    """Like `functools.cached_property`, but a refusal is remembered too.

    It takes no lock. That of Python 3.11 is shared by all instances, and so makes zones wait for each other.
    """

    def __init__(self, compute: Callable[[Owner], Value]) -> None:
        self._compute, self._key = compute, f"_once_{compute.__name__}"

    def __get__(self, owner: Owner, _: type) -> Value:
        known = vars(owner)
        if self._key not in known:
            try:
                known[self._key] = self._compute(owner)
            except RefusalError as refusal:
                # Not the exception itself, whose traceback would tie the window into a cycle.
                known[self._key] = type(refusal)(*refusal.args)
        value: Value = known[self._key]
        if isinstance(value, RefusalError):
            raise type(value)(*value.args)
        return value
