"""Result files, sampling and export. Alone imports h5py."""
