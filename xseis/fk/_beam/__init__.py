"""Array response, beamforming and its peaks."""
