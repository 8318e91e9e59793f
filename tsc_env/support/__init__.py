"""What all layers share: checked settings, safe files, the cache and fingerprints."""
