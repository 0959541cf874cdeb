# `nsdp -m hydra/launcher=slurm ...` sends a sweep to SLURM as one array job, through submitit.
# Start it from a folder that the nodes share. hydra.sweeper.max_jobs sets the number of tasks.
defaults:
  - submitit_slurm

submitit_folder: ${hydra.sweep.dir}/.submitit/%j
name: nsdp
timeout_min: 240
max_num_timeout: 3 # a task that times out is requeued this often, and keeps the runs it has finished
cpus_per_task: 1
mem_gb: 4
partition: null
account: null
array_parallelism: 64
