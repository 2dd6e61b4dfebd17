"""Connects to the other tasks of a Slurm or MPI job."""

import os
from typing import Any

import jax

from jaxduel.problem.checks import InputError

_HEARTBEAT_TIMEOUT = 20  # If one task is silent for this many seconds, JAX ends the others.
_ADDRESS = "JAX_COORDINATOR_ADDRESS"


def join_cluster() -> None:
    try:
        jax.distributed.initialize(heartbeat_timeout_seconds=_HEARTBEAT_TIMEOUT, **_open_mpi_5_arguments())
    except InputError:
        raise
    except (ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"No cluster was found ({error}); use srun or mpirun, or drop --distributed."
        ) from None


def _open_mpi_5_arguments() -> dict[str, Any]:
    """Returns the arguments that `jax.distributed.initialize` needs under Open MPI 5, or {} elsewhere.

    JAX detects Open MPI by an environment variable that only older versions set.
    """
    if "OMPI_COMM_WORLD_SIZE" not in os.environ or "OMPI_MCA_orte_hnp_uri" in os.environ:
        return {}
    if ":" not in os.environ.get(_ADDRESS, ""):
        raise InputError(
            f"Open MPI 5 does not say where the first task runs; set {_ADDRESS} to that host and a free "
            f"port, as in mpirun -x {_ADDRESS}=node1:29500."
        )
    return {
        "num_processes": int(os.environ["OMPI_COMM_WORLD_SIZE"]),
        "process_id": int(os.environ["OMPI_COMM_WORLD_RANK"]),
        "local_device_ids": None
        if "JAX_LOCAL_DEVICE_IDS" in os.environ
        else [int(os.environ.get("OMPI_COMM_WORLD_LOCAL_RANK", 0))],
        "cluster_detection_method": "deactivate",
    }
