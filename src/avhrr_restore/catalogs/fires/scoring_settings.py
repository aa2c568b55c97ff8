"""The user's choices for scoring detections against a fire service's records."""

from typing import Literal

from pydantic import Field, field_validator

from avhrr_restore.restoration.section import Section

Role = Literal["latitude", "longitude", "found", "time", "area", "out"]
AreaUnit = Literal["ha", "km2", "m2", "acres"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]


class ScoringSettings(Section):
    """What counts as a match, and how to read records where the file itself does not say."""

    radius_km: float = Field(3.0, ge=0, le=100)
    """Allowed between a pixel's edge and a fire's edge, for the errors of both positions."""
    days_before: float = Field(3.0, ge=0, le=366)
    """How long before it was found a fire may have been burning."""
    days_after: float = Field(7.0, ge=0, le=366)
    """How long after it was found a fire burns, unless its record says when it was out."""
    utc_offset_hours: float = Field(0.0, ge=-12, le=14)
    """Of the records' times that do not state their own: 7 for Tomsk."""
    date_order: DateOrder | None = None
    """Of dates like 03/07/1998. By default the other dates must show it."""
    decimal: DecimalMark | None = None
    """Of areas like 1,250. By default the other numbers must show it."""
    encoding: str | None = None
    """By default Unicode, and the Cyrillic and Western code pages, are recognised."""
    area_unit: AreaUnit | None = None
    """By default that of the heading, or else hectares."""
    columns: dict[Role, str] = Field(default_factory=dict)
    """The heading of each column that is not recognised."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding!r} is not a known text encoding") from None
        return encoding
