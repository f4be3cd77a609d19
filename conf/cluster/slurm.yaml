# Workers as Slurm jobs, replaced when their wall time ends.
kind: slurm
workers: 4       # in all
cores: 1         # workers in each job
memory: 2GB      # for each job
walltime: "01:00:00"
queue: null
account: null
interface: null  # the network interface that joins the nodes, such as ib0
host: null       # or the address on which the scheduler listens
prologue: []     # shell lines that each job runs first, such as "module load python"
options: {}      # further arguments for dask-jobqueue
wait: 1800       # seconds to go without any worker before giving up
