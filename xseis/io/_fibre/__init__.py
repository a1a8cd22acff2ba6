"""Records of optical fibres."""
