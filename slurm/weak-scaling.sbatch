#!/bin/bash
# One pass that grows with the ranks:   sbatch slurm/weak-scaling.sbatch [NODES PER RANK]
#SBATCH --job-name=hpdist-weak
#SBATCH --ntasks=64
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -u
source "${HPDIST_HOME:-$SLURM_SUBMIT_DIR}/slurm/common.sh"
scaling_study weak 0 "${1:-50000}"
