"""Communication, partition, halo, start-up and failure. Alone imports mpi4py."""
