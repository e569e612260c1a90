"""Result files, sampling, export and pictures. Alone imports h5py."""
