# The cluster of kubernetes.toml. Put your image's name in both places before you build it, since this file
# goes into the image. Each run puts a word of its own for {uuid}.
# The claim avhrr-data must be ReadWriteMany, and hold the archive and the output folder.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: avhrr-restore-{uuid}
spec:
  idleTimeout: 3600  # the operator then removes a cluster whose run was killed
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: registry.example/avhrr-restore:1
          args: [dask, scheduler]
          resources:
            requests: {cpu: "1", memory: 1G}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 10
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: avhrr-restore-{uuid}
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      containers:
        - name: worker
          image: registry.example/avhrr-restore:1
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 6GB]
          env:
            - {name: NUMBA_CACHE_DIR, value: /data/compiled}  # so that new pods need not compile
          resources:
            requests: {cpu: "1", memory: 6G}
            limits: {memory: 6G}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: avhrr-data}
