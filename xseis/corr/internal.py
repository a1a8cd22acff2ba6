"""What other packages of xseis use, beyond the public names. It may change in any release."""

from xseis.corr._coherency.cross_spectra import at_frequencies, from_records
from xseis.corr._coherency.spac import spac_frequencies
from xseis.corr._pairs.direction import find_direction
from xseis.corr._pairs.integration import as_correlations
from xseis.corr._pairs.layout import by_pair, layout_of, station_count
from xseis.corr._pairs.nearby import spaced_channels
from xseis.corr._pairs.section import range_bins
