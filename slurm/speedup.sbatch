#!/bin/bash
# Measure the speed-up of your own problem on 1, 2, 4, … ranks, up to the whole allocation:
#
#     sbatch --ntasks=64 slurm/speedup.sbatch INPUT [SECONDS [SEEDS [options of pgs solve]]]
#
# One rank gets SECONDS (600), and N ranks get SECONDS/N, with each of SEEDS (5) seeds. So the job
# takes about 2 × SECONDS × SEEDS. It prints a table and draws pgs-speedup-JOBID/speed-up.png, for
# which pgs needs its extra `plot`. It reads the same variables as solve.sbatch.
#
#SBATCH --job-name=pgs-speedup
#SBATCH --ntasks=8
#SBATCH --time=02:00:00

set -euo pipefail
input=${1:?name a problem file or a job file}
python=${PGS_PYTHON:-python}
folder=pgs-speedup-$SLURM_JOB_ID
mkdir -p "$folder"

ranks=1
while true; do
    seconds=$(LC_ALL=C awk -v all="${2:-600}" -v ranks="$ranks" 'BEGIN { print all / ranks }')
    for seed in $(seq "${3:-5}"); do
        srun --ntasks="$ranks" --mpi="${PGS_MPI:-pmi2}" "$python" -m pgs solve "$input" "${@:4}" \
            --quiet --time-limit "$seconds" --seed "$ranks$seed" \
            --checkpoint "$folder/$ranks-$seed.h5" > /dev/null || (($? == 3))
    done
    ((ranks < SLURM_NTASKS)) || break
    ranks=$((2 * ranks < SLURM_NTASKS ? 2 * ranks : SLURM_NTASKS))
done

"$python" -m pgs plot "$folder"/*.h5 --output "$folder/speed-up.png"
