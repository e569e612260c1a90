#!/bin/bash
# One pass of a fixed size on 1, 2, 4... ranks:   sbatch slurm/strong-scaling.sbatch [NODES]
#SBATCH --job-name=hpdist-strong
#SBATCH --ntasks=64
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -u
source "${HPDIST_HOME:-$SLURM_SUBMIT_DIR}/slurm/common.sh"
scaling_study strong "${1:-1000000}" 0
