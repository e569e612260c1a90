"""Reading STEP files through Open CASCADE, in a process of its own, which may crash."""

MISSING = (
    "reading STEP files needs Open CASCADE: run scripts/setup, or install hpdist with its extra, "
    "as in pip install '.[step]'"
)
