"""Many simulations at once: sweeps on Dask, and the paper's figures."""
