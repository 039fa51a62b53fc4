#!/bin/bash
# Solve one or more inputs, however many wall times that takes:
#
#     sbatch --ntasks=64 --time=24:00:00 slurm/solve.sbatch INPUT... [options of pgs solve]
#
# Two minutes before the wall time SLURM signals the ranks. pgs saves and exits 75, and the job
# requeues itself and resumes. Results go to pgs-JOBID.json.
#
# PGS_PYTHON is the Python that has pgs. PGS_MPI is srun's --mpi: pmi2 for MPICH, pmix for Open MPI.
#
#SBATCH --job-name=pgs
#SBATCH --ntasks=8
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

export PGS_EXIT_FILE=pgs-$SLURM_JOB_ID.exit
rm -f "$PGS_EXIT_FILE" # an attempt that was killed may have left one
srun --mpi="${PGS_MPI:-pmi2}" "${PGS_PYTHON:-python}" -m pgs solve \
    --checkpoint "pgs-$SLURM_JOB_ID.h5" --resume --output "pgs-$SLURM_JOB_ID.json" "$@"
code=$?
if [[ -s $PGS_EXIT_FILE ]]; then # pgs's own code: srun says 137 if a rank was late to stop
    code=$(< "$PGS_EXIT_FILE") && rm "$PGS_EXIT_FILE"
fi

# 138 is a rank that the signal caught before Python had started.
if ((code == 75 || code == 138)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
