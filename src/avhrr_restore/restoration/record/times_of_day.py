"""The four parts of the day whose temperatures are never averaged together."""

TIMES_OF_DAY = {"morning": 5, "day": 11, "evening": 17, "night": 23}
"""The local solar hour at which each begins. A 13:30 orbit's swath reaches back to 11:00 at mid-latitudes."""
EACH_H = 6


def span_h(time: str) -> tuple[int, int]:
    """From and to, on the clock."""
    return TIMES_OF_DAY[time], (TIMES_OF_DAY[time] + EACH_H) % 24
