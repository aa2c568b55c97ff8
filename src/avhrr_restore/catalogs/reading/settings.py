"""Settings of finding and reading scenes."""

from pydantic import Field

from avhrr_restore.restoration.section import Section


class ReadingSettings(Section):
    """How inputs are read, and the limits past which they are refused."""

    clock_drift: bool = True
    """Correct the times and positions of POD files for the drift of the satellite's clock. Needs TLEs."""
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


DEFAULT_SETTINGS = ReadingSettings()
