# The deployment reprocess-season/seasonal, for a work pool whose workers have avhrr-restore installed.
#
#   prefect work-pool create avhrr --type process
#   export AVHRR_ARCHIVE=/data/avhrr AVHRR_OUT=/data/restored
#   prefect --no-prompt deploy --prefect-file deploy/prefect.yaml --all
#   prefect worker start --pool avhrr --limit 1
name: avhrr-restore

# The flow comes from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: seasonal
    entrypoint: avhrr_restore.flows.reprocess.reprocess_season
    parameters:
      archive: "{{ $AVHRR_ARCHIVE }}"
      out: "{{ $AVHRR_OUT }}"
      # years: 1995-2000
      # platform: [NOAA-12, NOAA-14]
      # config: /data/settings.toml
      # reanalysis: /data/era5
      # cloud_mask: /data/pps
      # scheduler: tcp://head:8786
    schedules:
      # Four days after each season's end, so that its last orbits have arrived. Each run takes every
      # season that has ended and is not done yet.
      - slug: season-just-ended
        cron: "0 3 5 3,6,9,12 *"
        timezone: UTC
        parameters:
          pending: true
    # A limit here is held by a lease, and Prefect ends a run whose lease it cannot renew: that is, in any
    # outage of some minutes. The worker's --limit keeps the runs apart instead.
    concurrency_limit: null
    work_pool:
      name: avhrr
      job_variables:
        env:
          DO_NOT_TRACK: "1"
