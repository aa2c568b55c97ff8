"""Settings of reading, of given cloud masks, of products, of map grids and of scoring fires."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from avhrr_restore.catalogs.files.local_path import absolute_path
from avhrr_restore.restoration.settings import Section, split_at_commas

Role = Literal["latitude", "longitude", "found", "time", "area", "out"]
AreaUnit = Literal["ha", "km2", "m2", "acres"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
LayerName = Literal[
    "all",
    "lean",
    "channels",
    "CHANNEL_1",
    "CHANNEL_2",
    "CHANNEL_3a",
    "CHANNEL_3b",
    "CHANNEL_4",
    "CHANNEL_5",
    "angles",
    "clear_probability",
    "zone",
    "turbidity",
    "surface_reflectance_1",
    "surface_reflectance_2",
    "ndvi",
    "aerosol_optical_depth",
    "surface_temperature",
]
_LEAN = ("channels", "angles")
OrderedChannel = Annotated[
    Literal["1", "2", "3", "4", "5"], BeforeValidator(lambda name: str(name).rstrip("ab"))
]


class ReadingSettings(Section):
    """How inputs are read, and the limits past which they are refused.

    Examples:
        >>> from avhrr_restore import ReadingSettings
        >>> ReadingSettings(clock_drift=False).max_megapixels
        100
    """

    clock_drift: bool = True
    """Correct the times and positions of POD files for the drift of the satellite's clock. Needs TLEs."""
    calibration: Path | None = None
    """A JSON file of your own coefficients, laid out as pygac's. What it leaves out stays pygac's."""
    stock_satpy: bool = False
    """Calibrate and navigate Level 1b with satpy and pygac as they come, and not by our faster way."""
    order_channels: tuple[OrderedChannel, ...] = ()
    """The channels of an order from NOAA CLASS that has only some, and no archive header to name them."""
    hrpt_year: int | None = Field(None, ge=1978, le=2075)
    """Year of raw HRPT frames whose path does not hold their date."""
    hrpt_platform: str | None = None
    """Satellite of raw HRPT frames whose spacecraft address is not known, such as `NOAA-14`."""
    max_file_mb: float = Field(2000, gt=0)
    """Largest scene, as stored or unpacked. A Metop orbit in EPS format has about 1,000 MB."""
    max_archive_gb: float = Field(500, gt=0)
    """Most that the members of one tar or zip file may add up to, unpacked, nested ones included."""
    max_archive_members: int = Field(200_000, ge=1)
    """Most members of one tar or zip file, nested ones included."""
    max_nesting: int = Field(4, ge=0, le=16)
    """Most layers of packing round a scene. A gzipped file in a .tar.gz has three."""
    max_megapixels: float = Field(100, gt=0)
    """Largest scene in millions of pixels. A full-resolution orbit has 75."""

    @field_validator("calibration")
    @classmethod
    def _from_any_folder(cls, path: Path | None) -> Path | None:
        return path and absolute_path(path, "setting reading.calibration")

    _listed = field_validator("order_channels", mode="before")(split_at_commas)


DEFAULT_SETTINGS = ReadingSettings()


class CloudMaskSettings(Section):
    """How to read your own cloud mask, given with `--cloud-mask`. The NWC SAF's needs none of these.

    Examples:
        >>> from avhrr_restore import CloudMaskSettings
        >>> CloudMaskSettings(variable="classes", clear=[0, 1], thin=4).thin
        (4,)
    """

    variable: str | None = None
    """Its name in the file. By default a usual name, or the one whose flags tell clear from cloud."""
    clear: tuple[int, ...] = ()
    """Values that mean clear. If `cloud` is empty, all others mean cloud."""
    thin: tuple[int, ...] = ()
    """Values that mean semi-transparent cloud, which may be restored."""
    cloud: tuple[int, ...] = ()
    """Values that mean other cloud. If `clear` is empty, all others mean clear."""
    probability_of: Literal["cloud", "clear"] | None = None
    """Read the values as a probability of this, from 0 to 1, or to 100 if their units are %."""
    largest_offset_km: float = Field(10.0, gt=0)
    """A mask whose own positions lie further than this from the scene's is refused."""

    @field_validator("clear", "thin", "cloud", mode="before")
    @classmethod
    def _take_one_alone(cls, values: Any) -> Any:
        return [values] if isinstance(values, int) else values

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        listed = [*set(self.clear), *set(self.thin), *set(self.cloud)]
        if len(listed) > len(set(listed)):
            raise ValueError("a value stands in more than one of clear, thin and cloud")
        if listed and self.probability_of:
            raise ValueError("a probability has no values for clear, thin or cloud")
        return self


class ProductSettings(Section):
    """Which layers a scene's product has, and how finely they are stored.

    Examples:
        >>> from avhrr_restore import ProductSettings
        >>> chosen = ProductSettings(layers="lean,ndvi")
        >>> chosen.has("ndvi"), chosen.has("surface_temperature"), chosen.is_coarse
        (True, False, True)
    """

    layers: tuple[LayerName, ...] = Field(default=("all",), min_length=1)
    """`all`, `lean` (`channels` and `angles`), or single layers, each with its uncertainty. Positions, the
    solar zenith angle, `sky`, `quality` and channel 4 are always there."""
    precision: Literal["fine", "coarse"] | None = None
    """`coarse` rounds channels to 0.05 K or %, half of a count. It is the default beside `lean`."""

    _listed = field_validator("layers", mode="before")(split_at_commas)

    @field_validator("layers")
    @classmethod
    def _in_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        """So that another order of the same names redoes nothing."""
        return tuple(name for name in get_args(LayerName) if name in names)

    @property
    def is_coarse(self) -> bool:
        """Whether values are stored in the larger steps."""
        return self.precision == "coarse" if self.precision else "lean" in self.layers

    def has(self, *names: str) -> bool:
        """Whether any of these layers is wanted."""
        wanted = {*self.layers, *(_LEAN if "lean" in self.layers else ())}
        return "all" in wanted or not wanted.isdisjoint(names)


class GridSettings(Section):
    """The map grid of composites and exports. What is left out is chosen to suit the scenes.

    Examples:
        >>> from avhrr_restore import GridSettings
        >>> GridSettings(crs=4326, resolution=0.05, bounds=(80, 55, 90, 61)).crs
        'EPSG:4326'
    """

    crs: str | None = None
    """An EPSG code, PROJ string or WKT. Default: equal-area round a region, else longitude and latitude."""
    resolution: float | None = Field(default=None, gt=0)
    """Size of a cell in the unit of `crs`; needs `crs` or `bounds`. Default: near the nadir pixel's."""
    bounds: tuple[float, float, float, float] | None = None
    """West, south, east and north edges in the unit of `crs`; without a `crs`, in degrees on EPSG:4326."""

    @field_validator("crs", mode="before")
    @classmethod
    def _read_bare_code(cls, crs: Any) -> Any:
        return f"EPSG:{crs}" if str(crs).isdigit() else crs

    _listed = field_validator("bounds", mode="before")(split_at_commas)


class ScoringSettings(Section):
    """What counts as a match, and how to read records where the file itself does not say.

    Examples:
        >>> from avhrr_restore import ScoringSettings
        >>> ScoringSettings(utc_offset_hours=7, columns={"area": "Burnt"}).radius_km
        3.0
    """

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
