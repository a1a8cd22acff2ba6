"""From images, peaks and coherence to curves."""
