"""What other packages of xseis use, beyond the public names. It may change in any release."""

from xseis.io._exchange.any_curve import is_netcdf, load_product, read_any_curve
from xseis.io._exchange.csv_table import write_table
from xseis.io._exchange.curves import picks_of
from xseis.io._fetching import PublicFile, data_folder, fetch_files, read_file_list
from xseis.io._fibre.finding import fibre_files, scan_fibre
from xseis.io._fibre.records import build_fibre
from xseis.io._files import check_target, natural, replacing, replacing_all, safe_name
from xseis.io._geometry.inventory import position_in, with_inventory
from xseis.io._geometry.placement import matching_row
from xseis.io._geometry.stations import as_inventory
from xseis.io._waveforms.campaign import READING, open_each
from xseis.io._waveforms.contents import contents
from xseis.io._waveforms.periods import SPILL, Period, digest, periods_of
from xseis.io._waveforms.records import build, waveform_files
from xseis.io._waveforms.scanning import holds_shots, scan
