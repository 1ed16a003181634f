"""Read options and size limits."""

from typing import Literal

from pydantic import Field

from quakecast.core.frozen import Frozen

Format = Literal[
    "csv", "csep", "fdsn", "geojson", "horus", "isc", "iscgem", "isf", "jma", "json", "ndk",
    "quakeml", "scedc", "xlsx", "zmap", "parquet", "hypodd", "growclust", "cmtsolution",
    "gse2", "hypoddpha", "mchedr", "nordic", "scml",
]  # fmt: skip
DayOrder = Literal["dmy", "mdy"]
DepthUnit = Literal["km", "m", "mi", "ft"]
TimeUnit = Literal["decimal_year", "epoch_s", "epoch_ms", "spreadsheet", "mjd"]


class ReadOptions(Frozen):
    """Settles what a file leaves open. Most files need none of these."""

    format: Format | None = Field(
        default=None, description="The file's format. By default it is found from the content."
    )
    columns: str | None = Field(
        default=None,
        max_length=2000,
        description="Which column holds what, by name or number: 'time=Origin, mag=ML, depth=4'. "
        "'id=' ignores a column. By default the header says.",
    )
    time_zone: str | None = Field(
        default=None,
        max_length=64,
        description="Zone of the times that state none, as 'Asia/Tokyo' or '+09:00'. "
        "By default that of the header or the format, or else UTC.",
    )
    day_order: DayOrder | None = Field(
        default=None,
        description="Whether 01/02/2005 is day first (dmy) or month first (mdy). "
        "By default a day above 12 must show it.",
    )
    time_unit: TimeUnit | None = Field(
        default=None,
        description="What times that are plain numbers count. By default their size must show it.",
    )
    depth_unit: DepthUnit | None = Field(
        default=None,
        description="Unit of depth. By default that of the header or the format, or else km.",
    )
    hemisphere: Literal["NE", "NW", "SE", "SW"] | None = Field(
        default=None,
        description="Hemispheres of latitudes and longitudes that are written with no sign. "
        "By default those of the header, or else north and east.",
    )
    prefer_mag_type: str | None = Field(
        default=None,
        max_length=100,
        description="Magnitude type to take where an event has several: 'mb', or 'Mw,mb' in order "
        "of preference. By default the one that the file prefers or lists first.",
    )
    skip_bad_rows: bool = Field(
        default=False,
        description="Leave out and list rows that cannot be read. By default one refuses the file.",
    )
    encoding: str | None = Field(
        default=None,
        max_length=40,
        description="Text encoding, such as 'shift_jis'. By default it is found from the content.",
    )
    sheet: str | None = Field(
        default=None,
        max_length=100,
        description="Name or number of a workbook's sheet. By default the one with a catalog.",
    )


class ReadLimits(Frozen):
    """Sizes past which a file is refused. The defaults hold a global catalog twice over."""

    max_bytes: int = Field(default=1_000_000_000, gt=0, description="Size of the file as sent.")
    max_decompressed_bytes: int = Field(
        default=2_000_000_000, gt=0, description="Size of a gzip, zip or Parquet file unpacked."
    )
    max_rows: int = Field(default=5_000_000, gt=0, description="Records in one file.")
    # The upper bound is the csv module's own.
    max_field_chars: int = Field(
        default=65_536, gt=0, le=131_072, description="Characters in one value."
    )
    max_nesting: int = Field(default=64, gt=0, le=200, description="Levels of JSON or XML.")
