"""The annotations from which a compiled function takes its one signature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np


@dataclass(frozen=True)
class Form:
    """An argument is converted to its form, by a copy if need be."""

    dtype: str
    dimensions: int = 1
    strided: bool = False
    """A view is taken as it is. That suits a loop that picks single pixels."""
    written: bool = False
    """The function changes it, so it must have this form already."""

    def converter(self) -> Callable[[Any], np.ndarray]:
        """What gives an argument this form."""
        if self.written:
            return np.asarray
        return partial(np.asarray if self.strided else np.ascontiguousarray, dtype=np.dtype(self.dtype))


Floats = Annotated[np.ndarray, Form("float32")]
Doubles = Annotated[np.ndarray, Form("float64")]
Flags = Annotated[np.ndarray, Form("bool")]
Indices = Annotated[np.ndarray, Form("int64")]
Image = Annotated[np.ndarray, Form("float32", 2)]
DoubleImage = Annotated[np.ndarray, Form("float64", 2)]
Mask = Annotated[np.ndarray, Form("bool", 2)]
Codes = Annotated[np.ndarray, Form("uint8", 2)]
View = Annotated[np.ndarray, Form("float32", 2, strided=True)]
Stack = Annotated[np.ndarray, Form("float32", 3)]
Bytes = Annotated[np.ndarray, Form("uint8")]
WrittenBytes = Annotated[np.ndarray, Form("uint8", written=True)]
WrittenFloats = Annotated[np.ndarray, Form("float32", written=True)]
WrittenImage = Annotated[np.ndarray, Form("float32", 2, written=True)]

# One pixel's value inside a `per_pixel` function, and an array of any shape outside it.
Real = Annotated[Any, Form("float32")]
Flag = Annotated[Any, Form("bool")]
Code = Annotated[Any, Form("uint8")]
Bits = Annotated[Any, Form("uint16")]
