"""Reading STEP files through Open CASCADE, in a process of its own, which may crash."""
