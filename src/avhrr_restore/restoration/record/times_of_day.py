"""The four parts of the day whose temperatures are never averaged together."""

TIMES_OF_DAY = {"morning": 5, "day": 11, "evening": 17, "night": 23}
"""The local solar hour at which each begins. A 13:30 orbit's swath reaches back to 11:00 at mid-latitudes."""
EACH_H = 6


def hours_of(time: str) -> str:
    """Such as `23 to 5 h`."""
    return f"{TIMES_OF_DAY[time]} to {(TIMES_OF_DAY[time] + EACH_H) % 24} h"


def temperature_meaning(time: str) -> str:
    """What a composite's band, or the cube's variable, holds."""
    return f"mean surface temperature from {hours_of(time)} local solar time"
