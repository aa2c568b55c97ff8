# Dask settings for a scheduler and workers that you start yourself; a run's own local cluster has the same.
# Put the file in /etc/dask or ~/.config/dask, or name it in DASK_CONFIG.
distributed:
  admin:
    low-level-log-length: 100  # the default keeps the last 1,000 batches of tasks sent to each worker
  scheduler:
    dashboard:
      tasks:
        task-stream-length: 10000  # the default keeps the last 100,000 tasks in memory
  worker:
    profile:
      enabled: false  # the default keeps an hour of stack samples
  nanny:
    pre-spawn-environ:
      MALLOC_TRIM_THRESHOLD_: null  # the default makes malloc map every array afresh
