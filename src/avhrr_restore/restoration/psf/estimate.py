"""What every estimator returns, and how it declines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from avhrr_restore.restoration.psf.models import Ellipse, Gaussian, Halo
from avhrr_restore.restoration.settings import Estimator

FittedPsf = Gaussian | Ellipse | Halo
Owner = TypeVar("Owner")
Value = TypeVar("Value")


class RefusalError(ValueError):
    """The image does not support an estimate, or the estimate is not safe to use. The message says why.

    Examples:
        >>> import numpy as np
        >>> from avhrr_restore import RefusalError, estimate_blind
        >>> try:
        ...     estimate_blind(np.ones((64, 64)))
        ... except RefusalError as refusal:
        ...     print(refusal)
        no edges
    """


class NoBlurError(RefusalError):
    """The image was measured and is sharp, so there is no point in asking a weaker estimator."""


@dataclass(frozen=True)
class Estimate:
    """A PSF, and the evidence for it."""

    estimator: Estimator
    psf: FittedPsf
    pixels: int
    """How many usable pixels the image had."""
    misfit: float | None = None
    """ρ, in the estimator's own measure. The blind one fits nothing and has none."""
    misfit_without_blur: float | None = None
    edge_width_px: float | None = None
    """W of the blind estimator."""
    clear_edge_width_px: float | None = None
    """W₀, with which W was compared."""


class once(Generic[Owner, Value]):
    """Like `functools.cached_property`, but a refusal is remembered too.

    It takes no lock. That of Python 3.11 is shared by all instances, and so makes zones wait for each other.
    """

    def __init__(self, compute: Callable[[Owner], Value]) -> None:
        self._compute, self._key = compute, f"_once_{compute.__name__}"

    @staticmethod
    def known(owner: object, name: str) -> object:
        """The value or the refusal, if it has been worked out; else None."""
        return vars(owner).get(f"_once_{name}")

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
