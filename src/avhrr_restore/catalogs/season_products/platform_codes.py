"""Platforms as numbers, for a band of a GeoTIFF. They are part of its format."""

_CODES = {
    "TIROS-N": 5,
    **{f"NOAA-{number}": number for number in range(6, 20)},
    "Metop-A": 21,
    "Metop-B": 22,
    "Metop-C": 23,
}
MEANING = "platform: 5 TIROS-N, 6 to 19 NOAA's number, 21 to 23 Metop-A to C, 0 any other"


def platform_code(name: str) -> int:
    """As `MEANING` tells."""
    return _CODES.get(name, 0)
