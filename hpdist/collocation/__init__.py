"""hp-adaptive RBF-FD collocation: nodes, their linear system, its estimate and refinement."""
