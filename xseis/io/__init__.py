"""Read field files, and exchange results with other programs."""

from xseis.io._convert import from_numpy, to_stream
from xseis.io._records import from_stream, open_records
from xseis.io._stations import read_stations

__all__ = ["from_numpy", "from_stream", "open_records", "read_stations", "to_stream"]
