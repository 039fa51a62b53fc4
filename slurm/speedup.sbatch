#!/bin/bash
# Measure the speed-up on this cluster, on 1, 2, 4, … ranks up to the whole allocation:
#
#     sbatch --ntasks=64 slurm/speedup.sbatch [GAMES [SIZE]]
#
# It solves the same GAMES covariant games (ρ = −0.5, SIZE×SIZE) on each number of ranks, and
# prints the mean time to solution and the local searches a second. It reads the same variables
# as solve.sbatch.
#
#SBATCH --job-name=pgs-speedup
#SBATCH --ntasks=8
#SBATCH --time=02:00:00

set -euo pipefail
python=${PGS_PYTHON:-python}
folder=pgs-speedup-$SLURM_JOB_ID
mkdir -p "$folder"

for seed in $(seq 1000 $((999 + ${1:-30}))); do
    "$python" -m pgs generate covariant --size "${2:-400}" --no-pure --seed "$seed" \
        -o "$folder/$seed.npz" > /dev/null
done
"$python" -m pgs generate covariant --size 150 --no-pure -o "$folder/warm.mat" > /dev/null

ranks=1
while true; do
    # The first game loads the kernels on every rank, and is left out of the figures.
    srun --ntasks="$ranks" --mpi="${PGS_MPI:-pmi2}" "$python" -m pgs solve --quiet \
        "$folder/warm.mat" "$folder"/*.npz --output "$folder/$ranks.json" > /dev/null
    ((ranks < SLURM_NTASKS)) || break
    ranks=$((2 * ranks < SLURM_NTASKS ? 2 * ranks : SLURM_NTASKS))
done

"$python" - "$folder" <<'PYTHON'
import json, pathlib, sys

print("ranks  mean seconds  speed-up  local searches a second")
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.json"), key=lambda path: int(path.stem)):
    results = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    seconds = sum(result["seconds"] for result in results)
    rate = sum(result["local_searches"] for result in results) / seconds
    if path.stem == "1":
        alone = seconds
    print(f"{path.stem:>5}{seconds / len(results):>14.3f}{alone / seconds:>10.2f}{rate:>25.0f}")
PYTHON
