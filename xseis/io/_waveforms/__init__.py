"""From waveform files to records."""
