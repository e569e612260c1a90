"""What the launcher's environment says about this process. Needs no MPI."""

import os

from hpdist.threads import THREAD_VARIABLES

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")


def launched() -> tuple[int, int]:
    """This process's rank and the number of processes, in the launcher's view."""
    for size, rank in zip(_SIZES, _RANKS, strict=True):
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "0").isdigit():
            return int(os.environ.get(rank, "0")), int(os.environ[size])
    return 0, 1


def threads_chosen() -> bool:
    """Whether the user has set the number of BLAS threads."""
    return any(os.environ.get(name) for name in THREAD_VARIABLES)


def startup_hints() -> dict[str, str]:
    """Open MPI settings that skip a third of a second of probing that one host does not need."""
    size, local = (os.environ.get(f"OMPI_COMM_WORLD_{name}") for name in ("SIZE", "LOCAL_SIZE"))
    if size is not None:
        hints = {"OMPI_MCA_pml": "ob1"} if size == local else {}
    elif any(name in os.environ for name in (*_SIZES, "PMIX_RANK", "PMI_RANK")):
        hints = {}
    else:
        hints = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}
    return {name: value for name, value in hints.items() if name not in os.environ}
