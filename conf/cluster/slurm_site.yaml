# A Slurm site with 64 workers in jobs of eight. Copy it into your own conf/cluster/ to adapt it.
kind: slurm
workers: 64
cores: 8
memory: 16GB
walltime: "04:00:00"
queue: ${oc.env:SBATCH_PARTITION,null}
account: ${oc.env:SBATCH_ACCOUNT,null}
