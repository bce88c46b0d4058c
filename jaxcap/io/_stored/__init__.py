"""What jaxcap keeps on disk: results, sweeps and fitted cases."""
