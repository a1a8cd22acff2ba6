"""What every part shares: product schemas, errors, geometry, windowing and history."""
