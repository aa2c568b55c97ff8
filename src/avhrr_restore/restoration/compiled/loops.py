"""The two ways to have a function compiled. Either compiles it, or loads it, when it is first called."""

import dataclasses
from collections import namedtuple
from collections.abc import Callable, Iterator
from functools import cache, wraps
from itertools import count
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Form
from avhrr_restore.restoration.compiled.machine_code import machine_code

_Function = TypeVar("_Function", bound=Callable[..., Any])

LOADERS: list[Callable[[], object]] = []
"""Of all the functions that have been imported."""


def compiled(function: _Function) -> _Function:
    """For a function with loops of its own. Each parameter is a `float`, `int`, `bool` or one of `arrays`.

    Indices are not checked.
    """
    parameters = [_form(hint) for name, hint in _hints(function).items() if name != "return"]
    converters = [each.converter() if isinstance(each, Form) else each for each in parameters]
    LOADERS.append(load := cache(lambda: machine_code(function, parameters)))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return load()(*[convert(each) for convert, each in zip(converters, arguments, strict=True)])

    return call  # type: ignore[return-value]


def per_pixel(function: _Function) -> _Function:
    """For a function of one pixel, which can then be called with arrays that broadcast.

    What differs between pixels is annotated as `Real`, `Flag`, `Code` or `Bits`. Those and plain numbers may
    be grouped in tuples, named tuples and, as arguments only, dataclasses.

    >>> from avhrr_restore.restoration.compiled.arrays import Real
    >>> @per_pixel
    ... def excess(value: Real, limit: float) -> Real:
    ...     return value - limit if value > limit else 0.0
    >>> excess(np.array([[1, 5]]), 2)
    array([[0., 3.]], dtype=float32)
    """
    *taken, returned = _hints(function).values()
    given = [leaf for hint in taken for leaf in _leaves(hint)]
    varying = [place for place, leaf in enumerate(given) if isinstance(leaf, Form)]
    made = [dataclasses.replace(leaf, written=True) for leaf in _leaves(returned)]
    LOADERS.append(load := cache(lambda: machine_code(_loop(function, taken, returned), [*given, *made])))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        values = _flattened(arguments, [])
        shapes = {getattr(values[place], "shape", ()) for place in varying} - {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        flat = [
            _flat(leaf, value, shape) if type(leaf) is Form else leaf(value)
            for leaf, value in zip(given, values, strict=True)
        ]
        images = [np.empty(shape, leaf.dtype) for leaf in made]
        load()(*flat, *[image.ravel() for image in images])
        return _grouped(returned, iter(images))

    return call  # type: ignore[return-value]


def _hints(annotated: Any) -> dict[str, Any]:
    return get_type_hints(annotated, include_extras=True)


def _form(hint: Any) -> Any:
    return getattr(hint, "__metadata__", (hint,))[0]


@cache
def _members(hint: Any) -> list[Any]:
    """The annotations in a group; none for a single value."""
    if get_origin(hint) is tuple:
        return list(get_args(hint))
    return [] if hint in (float, int, bool) or get_origin(hint) else list(_hints(hint).values())


def _leaves(hint: Any) -> list[Any]:
    return [leaf for member in _members(hint) for leaf in _leaves(member)] or [_form(hint)]


def _flattened(group: Any, values: list[Any]) -> list[Any]:
    for member in group:
        if isinstance(member, tuple):
            _flattened(member, values)
        elif hasattr(member, "__dataclass_fields__"):
            _flattened(vars(member).values(), values)
        else:
            values.append(member)
    return values


def _flat(form: Form, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    if getattr(values, "shape", None) == shape:
        return np.ascontiguousarray(values, form.dtype).ravel()
    return np.full(shape, np.asarray(values, form.dtype)).ravel()


def _grouped(hint: Any, images: Iterator[np.ndarray]) -> Any:
    if not (members := [_grouped(member, images) for member in _members(hint)]):
        return next(images)
    return tuple(members) if get_origin(hint) is tuple else hint(*members)


def _loop(function: Callable[..., Any], taken: list[Any], returned: Any) -> Any:
    """A function of flat arrays that calls `function` for each of their elements."""
    known: dict[str, Any] = {"function": function, "__name__": function.__module__}
    numbers = count()

    def spelled(hint: Any, named: bool) -> str:
        if not (members := _members(hint)):
            return f"a{next(numbers)}[i]" if isinstance(_form(hint), Form) else f"a{next(numbers)}"
        group = ""
        if named and get_origin(hint) is not tuple:
            known[group := f"group{len(known)}"] = _as_named_tuple(hint)
        return f"{group}({', '.join(spelled(member, named) for member in members)},)"

    arguments, results = ", ".join(spelled(hint, True) for hint in taken), spelled(returned, False)
    names = [f"a{number}" for number in range(next(numbers))]
    exec(
        f"def {function.__name__}_loop({', '.join(names)}):\n"
        f"    for i in range(len({names[-1]})):\n"
        f"        {results} = function({arguments})",
        known,
    )
    return known[f"{function.__name__}_loop"]


@cache
def _as_named_tuple(group: Any) -> type:
    return group if issubclass(group, tuple) else namedtuple(group.__name__, _hints(group))
