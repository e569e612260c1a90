#!/bin/bash
# One case, requeued until it is done:   sbatch slurm/case.sbatch CASE [options of hpdist run]
#SBATCH --job-name=hpdist
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
source "${HPDIST_HOME:-$SLURM_SUBMIT_DIR}/slurm/common.sh"
run_and_requeue "$@"
